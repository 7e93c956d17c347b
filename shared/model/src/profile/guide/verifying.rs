//! The guide's steps and code for verifying a request.

use hookwright_signing::verifier::{self, Signed, Timestamp, Verifier};
use hookwright_signing::{KeyType, Method, TimeFormat};

use super::steps::{described, encoding_name, key_name, method_name, place, shown, terminology};
use super::{bullets, fenced, words};
use crate::profile::Profile;
use crate::profile::compile::Signer;
use crate::profile::receiving::{Proof, ProofKind};
use crate::profile::settings::PublicKeyFormat;
use crate::profile::snippets::{self, Language};
use crate::profile::template::Source;

impl Profile {
    pub(super) fn verifying_section(&self) -> String {
        let proofs = self.proofs(None);
        let mut paragraphs: Vec<_> = proofs.iter().map(|proof| self.proof_text(proof)).collect();
        if self.is_verifiable() {
            paragraphs.extend([self.keys_text(), self.code_text(&proofs)]);
        } else {
            let advice = "Requests are not signed, so you cannot verify who sent one. Treat each as a hint, and fetch the facts \
                from our API before you act on it.\n";
            paragraphs.insert(0, advice.into());
        }
        format!("## Verifying a request\n\n{}", paragraphs.join("\n"))
    }

    fn proof_text(&self, proof: &Proof) -> String {
        let verifier = proof.verifier.as_ref().ok();
        let (introduction, mut steps) = match proof.kind {
            ProofKind::Signature(signer) if signer.settings.claims.is_some() => {
                (self.signature_text(signer, proof), Vec::new())
            }
            ProofKind::Signature(signer) => (
                self.signature_text(signer, proof),
                terminology(self.explained_signed_text(signer)).collect(),
            ),
            ProofKind::Secret => {
                ("Each request shows that we know your secret. Compare in constant time.".into(), Vec::new())
            }
            ProofKind::Digest => (
                "Each request has a digest of its body, which shows that the body arrived whole.".into(),
                Vec::new(),
            ),
        };
        for check in verifier.iter().flat_map(|verifier| &verifier.checks) {
            let expected: Vec<_> = check.expected.iter().map(described).collect();
            let expected = if expected.is_empty() { "empty".into() } else { expected.join(", followed by ") };
            steps.push(format!("Check that {} is {expected}.", place(&check.location)));
        }
        steps.extend(
            verifier
                .and_then(|verifier| verifier.timestamp.as_ref())
                .map(|timestamp| self.age_text(timestamp)),
        );
        if proof.signer().is_some_and(|signer| !signer.text.uses(&Source::Body)) {
            steps.push(
                "The signature does not cover the whole body, so trust only the values that it names.".into(),
            );
        }
        format!("{introduction}\n\n{}", bullets(steps.into_iter().map(Some)))
    }

    fn signature_text(&self, signer: &Signer, proof: &Proof) -> String {
        let settings = &signer.settings;
        let in_body = proof.verifier.as_ref().ok().and_then(|verifier| verifier.signature.as_ref());
        let start = match (signer.header(), in_body) {
            (Some(header), _) => format!("`{header}` holds `{}`, where the signature is", settings.value),
            (None, Some(signature)) => format!("The signature is {}. It is", place(&signature.location)),
            (None, None) => "The signature is in the body. It is".into(),
        };
        let what = match signer.method.in_jwt().filter(|_| settings.claims.is_some()) {
            Some((alg, _)) => {
                format!("a JWT with the claims {}. Accept only the algorithm `{alg}`.", shown(&signer.text))
            }
            None => format!(
                "the {} of {}, in {}.",
                method_name(signer.method),
                shown(&signer.text),
                encoding_name(settings.encoding.into())
            ),
        };
        let key = match signer.method {
            Method::Digest(_) => String::new(),
            method if method.key_type().is_some() => " Check it with your webhook's public key.".into(),
            _ => format!(" The key is {}.", key_name(settings.key.into())),
        };
        let previous =
            if proof.is_previous() { " During a rotation, this one is made with the old key." } else { "" };
        format!("{start} {what}{key}{previous}")
    }

    fn age_text(&self, timestamp: &Timestamp) -> String {
        let unit = match &timestamp.style {
            verifier::TimeStyle::Format(TimeFormat::UnixSeconds) => "Unix seconds".into(),
            verifier::TimeStyle::Format(TimeFormat::UnixMillis) => "Unix milliseconds".into(),
            verifier::TimeStyle::Pattern(pattern) => format!("UTC, with the `strftime` pattern `{pattern}`"),
            _ => "RFC 3339".into(),
        };
        let (place, tolerance) = (place(&timestamp.location), words(self.settings.signature.tolerance));
        format!(
            "The sending time is {place}, in {unit}. Refuse a request whose time is more than {tolerance} from your clock."
        )
    }

    fn keys_text(&self) -> String {
        let overlap = words(self.settings.secret.overlap);
        let what = if self.uses_secret() { "you rotate your secret" } else { "the key is rotated" };
        let rotation = match self.can_overlap() {
            true => format!(
                "After {what}, the old one signs too for {overlap}: accept a request if any signature matches.\n"
            ),
            false => format!("When {what}, the new one is used at once.\n"),
        };
        let Some(key_type) = self.key_type() else { return rotation };
        let is_ed25519 = key_type == KeyType::Ed25519;
        let form = match self.settings.signature.public_key.unwrap_or(if is_ed25519 {
            PublicKeyFormat::Whpk
        } else {
            PublicKeyFormat::Pem
        }) {
            PublicKeyFormat::Whpk => "`whpk_` and the base64 of the raw key",
            PublicKeyFormat::Pem => "PEM",
            PublicKeyFormat::Spki => "the base64 of its DER (SPKI)",
            PublicKeyFormat::Hex => "the hex of the raw key",
            PublicKeyFormat::Base64 => "the base64 of the raw key",
            PublicKeyFormat::Jwk => "a JWK",
        };
        let jwks = match is_ed25519 || self.settings.signature.key_per_webhook {
            true => String::new(),
            false => format!(
                " The key is also in the JWKS at `/api/v1/profiles/PROFILE/jwks.json`, where `PROFILE` is the name of your webhook's \
                 profile. Reading it needs no API key, and an old key stays in it for {overlap}."
            ),
        };
        format!("Your webhook shows its `public_key` as {form}.{jwks} {rotation}")
    }

    /// The code checks the first proof, which is enough to know the sender.
    fn code_text(&self, proofs: &[Proof]) -> String {
        let code = |proof: &Proof, language| {
            let verifier = proof.verifier.as_ref().ok()?;
            // Node and Python cannot return the original text of an object inside JSON.
            if proof.signer().is_some_and(|signer| signer.text.uses(&Source::Data(Vec::new()))) {
                return None;
            }
            let previous = proofs[1..]
                .iter()
                .filter(|other| other.is_previous())
                .filter_map(|other| other.verifier.as_ref().ok());
            let alternatives: Vec<_> = previous.filter_map(|other| same_signature(verifier, other)).collect();
            snippets::write(language, verifier, &alternatives, &self.settings.signature)
        };
        let written =
            proofs.first().and_then(|first| code(first, Language::Node).zip(code(first, Language::Python)));
        let Some((node, python)) = written else {
            return "No code could be generated for this signature. Follow the steps above.\n".into();
        };
        let mut notes = Vec::new();
        if self.signers.len() > 1 && !proofs.iter().any(Proof::is_previous) {
            notes.push("The code checks the first signature, which is enough.");
        }
        if proofs[0].signer().is_some_and(|signer| {
            signer.text.placeholders().any(|slot| matches!(slot.source, Source::Data(_)))
        }) {
            notes.push("The code refuses a request in which a signed value is an object or an array.");
        }
        let notes = if notes.is_empty() { String::new() } else { format!("{}\n\n", notes.join(" ")) };
        format!("{notes}### Node\n\n{}\n### Python\n\n{}", fenced("js", &node), fenced("python", &python))
    }
}

/// Returns the location of `other`'s signature, if that is all that differs.
fn same_signature<'a>(first: &Verifier, other: &'a Verifier) -> Option<&'a verifier::Location> {
    let (one, other) = (first.signature.as_ref()?, other.signature.as_ref()?);
    let moved = verifier::Signature { location: one.location.clone(), ..other.clone() };
    (moved == *one && one.signed != Signed::Jwt).then_some(&other.location)
}
