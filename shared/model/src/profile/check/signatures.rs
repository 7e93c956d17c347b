//! Refusing signatures that no receiver could verify.

use hookwright_signing::Method;

use super::require;
use crate::header;
use crate::profile::compile::Signer;
use crate::profile::template::{Placeholder, Source, Template};
use crate::profile::{Profile, ProfileError};

const MAX_SIGNATURES: usize = 5;

impl Profile {
    pub(super) fn check_signatures(&self) -> Result<(), ProfileError> {
        require(self.signers.len() <= MAX_SIGNATURES, &["signatures"], "use at most 5 signatures")?;
        self.check_signatures_in(&self.body, &["body"])?;
        for handshake in &self.handshakes {
            self.check_signatures_in(&handshake.body, &["handshakes", &handshake.name, "body"])?;
        }
        for signer in &self.signers {
            self.check_position(signer)?;
            self.check_signed_text(signer)?;
        }
        Ok(())
    }

    fn check_signatures_in(&self, body: &Template, path: &[&str]) -> Result<(), ProfileError> {
        for placeholder in body.placeholders() {
            let Source::Signature(name) = &placeholder.source else { continue };
            let signer = self.signers.iter().find(|signer| signer.name == *name);
            let cause = match signer.map(|signer| (signer.text.uses(&Source::Body), signer.header())) {
                None => format!("{placeholder} names no signature of this profile"),
                Some((true, _)) => format!(
                    "{placeholder} would sign itself, because its text has {{body}}; sign values such as {{timestamp}} and {{data.id}}"
                ),
                Some((_, Some(header))) => format!(
                    "{placeholder} is already sent in `{header}`; set the signature's `header` to false"
                ),
                Some(_) => continue,
            };
            return Err(ProfileError::new(path, cause));
        }
        Ok(())
    }

    fn check_position(&self, signer: &Signer) -> Result<(), ProfileError> {
        let (table, settings) = (signer.table(), &signer.settings);
        let Some(name) = signer.header() else {
            let advice = "name one, put {signature} in the body, or set `extends = \"standard\"`; for no signature, set `algorithm = \"none\"`";
            return if self.body.uses(&Source::Signature(signer.name.clone())) {
                Ok(())
            } else {
                Err(table.error(&["header"], advice))
            };
        };
        header::check_name(name).map_err(|cause| table.error(&["header"], cause))?;
        for (key, headers) in [("headers", &self.headers), ("retry_headers", &self.retry_headers)] {
            if let Some((other, _)) = headers.iter().find(|(other, _)| other.eq_ignore_ascii_case(name)) {
                return Err(ProfileError::new(
                    &[key, other],
                    "this is the signature's header; set it in `signature.value`",
                ));
            }
        }
        let mut earlier = self.signers.iter().take_while(|other| other.name != signer.name);
        if earlier.any(|other| other.settings.header.eq_ignore_ascii_case(name)) {
            return Err(table.error(&["header"], "two signatures have this header; give each its own"));
        }
        header::check_value(&settings.value).map_err(|cause| table.error(&["value"], cause))?;
        if settings
            .separator
            .as_deref()
            .is_some_and(|text| text.is_empty() || !text.chars().all(|c| " ,;&|".contains(c)))
        {
            return Err(table.error(&["separator"], "use a space, `,`, `;`, `&` or `|`"));
        }
        let signatures = signer
            .fields
            .iter()
            .flat_map(|field| field.placeholders())
            .filter(|slot| slot.source == Source::Signature(None));
        if signatures.count() != 1 {
            return Err(table.error(&["value"], "it must contain {signature} exactly once"));
        }
        Ok(())
    }

    fn check_signed_text(&self, signer: &Signer) -> Result<(), ProfileError> {
        let (table, is_jwt) = (signer.table(), signer.settings.claims.is_some());
        let refuse = |key: &str, cause: String| Err(table.error(&[key], cause));
        let key = if is_jwt { "claims" } else { "text" };
        let reads_payload =
            |slot: &Placeholder| slot.source == Source::Body || slot.source == Source::Data(Vec::new());
        if signer.header().is_some()
            && signer.settings.covers_body
            && !signer.text.placeholders().any(reads_payload)
        {
            let example = if is_jwt { "a claim with {body:sha256}" } else { "{body}" };
            return refuse(
                key,
                format!("the signature must cover the body; add {example}, or set `covers_body = false`"),
            );
        }
        if signer.method.key_type().is_some_and(|own| Some(own) != self.key_type()) {
            return refuse("algorithm", "a profile's signatures can use only one type of key pair".into());
        }
        if matches!(signer.method, Method::Digest(_)) && !signer.text.uses(&Source::Secret) {
            return refuse(
                key,
                "anyone can compute a plain digest; add {secret}, or use an HMAC algorithm".into(),
            );
        }
        if !is_jwt {
            let unknown =
                signer.text.placeholders().find(|placeholder| !self.is_known_to_receiver(placeholder));
            return unknown.map_or(Ok(()), |placeholder| {
                refuse(key, format!("a receiver must be able to read each signed value; send {placeholder} in a header or in the body"))
            });
        }
        if signer.method.in_jwt().is_none() {
            return refuse(
                "algorithm",
                "a JWT cannot use this algorithm; use hmac-sha256, rsa-sha256, ecdsa-p256-sha256 or ed25519"
                    .into(),
            );
        }
        if signer
            .text
            .placeholders()
            .any(|slot| slot.source == Source::Secret || slot.is_plain(&Source::Body))
        {
            return refuse(
                key,
                "anyone can read a JWT's claims, so they cannot hold {secret} or {body}; use {body:sha256}"
                    .into(),
            );
        }
        let sample = signer.text.fill(|_| crate::profile::template::Value::text("example"));
        match serde_json::from_str::<serde_json::Map<_, _>>(&sample) {
            Ok(_) => Ok(()),
            Err(error) => refuse(key, format!("this is not a JSON object once it is filled in ({error})")),
        }
    }

    fn is_known_to_receiver(&self, signed: &Placeholder) -> bool {
        let always_sent = self
            .headers
            .iter()
            .map(|(_, template)| template)
            .chain(self.signers.iter().flat_map(|signer| &signer.fields));
        let mut sent = always_sent.chain([&self.body]).flat_map(|template| template.placeholders());
        match &signed.source {
            Source::Body | Source::Secret | Source::WebhookUrl | Source::WebhookId | Source::TenantId => true,
            Source::Data(path) => {
                sent.any(|slot| matches!(&slot.source, Source::Data(start) if path.starts_with(start)))
            }
            source => sent.any(|slot| slot.source == *source),
        }
    }
}
