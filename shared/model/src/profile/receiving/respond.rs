//! Recognising a handshake, and writing the response that it expects.

use serde_json::Map;

use super::compare::Comparison;
use super::{Captured, ReceiverKnowledge};
use crate::profile::compile::Handshake;
use crate::profile::settings::HandshakeSignature;
use crate::profile::template::{Placeholder, Source, Template, Value};
use crate::profile::{Headers, Profile};

/// The response that passes a handshake.
pub struct HandshakeReply {
    /// The handshake's name.
    pub name: String,
    pub status: u16,
    pub headers: Headers,
    pub body: String,
    /// Whether the request was verified. It is `None` if there was no key, or nothing to verify.
    pub is_verified: Option<bool>,
}

impl Profile {
    /// Returns `None` if the request is none of the profile's handshakes, or has a wrong signature that no handshake
    /// sends on purpose. Without a key, every signature is taken to be right.
    pub fn reply_to_handshake(
        &self,
        request: &Captured,
        knowledge: &ReceiverKnowledge,
    ) -> Option<HandshakeReply> {
        self.handshakes.iter().find_map(|handshake| {
            let comparison = self.recognise(handshake, request)?;
            let is_verified = match self.verify_as(Some(handshake), request, knowledge) {
                _ if knowledge.keys.is_empty() => None,
                Ok(verified) => verified.is_authentic().then_some(true),
                Err(_) => Some(false),
            };
            let is_expected =
                (handshake.settings.signature == HandshakeSignature::Invalid) == (is_verified == Some(false));
            is_expected
                .then(|| self.reply(handshake, &comparison, self.secret_among(knowledge.keys), is_verified))
        })
    }

    fn recognise<'a>(&'a self, handshake: &'a Handshake, request: &Captured) -> Option<Comparison<'a>> {
        let mut comparison = Comparison::new(self);
        let has_query = handshake.query.iter().all(|(name, template)| {
            let found =
                form_urlencoded::parse(request.query.as_bytes()).filter(|(other, _)| other == name).last();
            found.is_some_and(|(_, value)| comparison.text(template, &value, None).is_ok())
        });
        let is_unsigned = self
            .signers
            .iter()
            .filter_map(|signer| signer.header())
            .all(|name| request.header(name).is_none());
        let fits = has_query
            && request.method == Some(handshake.settings.method.as_str())
            && (is_unsigned || handshake.settings.signature != HandshakeSignature::None)
            && handshake
                .headers
                .iter()
                .all(|(name, template)| comparison.header(name, template, request).is_none())
            && comparison.body(&handshake.body, request.body).is_none();
        // The profile's own headers only supply values, because a handshake leaves some of them out.
        for (name, template) in self.plain_headers(Some(handshake)) {
            comparison.header(name, template, request);
        }
        let own_type = format!("handshake.{}", handshake.name);
        let is_other_event = comparison
            .values
            .iter()
            .any(|(slot, text)| slot.is_plain(&Source::EventType) && *text != own_type);
        (fits && !is_other_event).then_some(comparison)
    }

    fn reply(
        &self,
        handshake: &Handshake,
        comparison: &Comparison,
        secret: Option<&str>,
        is_verified: Option<bool>,
    ) -> HandshakeReply {
        let find = |is_wanted: &dyn Fn(&Placeholder) -> bool| {
            comparison.values.iter().find(|(slot, _)| is_wanted(slot)).map(|(_, text)| text.as_str())
        };
        let secret = secret.or_else(|| find(&|slot| slot.is_plain(&Source::Secret)));
        let (method, key) = self.format_hmac();
        let hmac = |text: &[u8]| method.sign(secret.unwrap_or_default(), key, text).unwrap_or_default();
        // The reply may build on a value as it was sent, such as the HMAC of a shortened challenge.
        let value_of = |slot: &Placeholder| {
            let is_start = |sent: &&(&Placeholder, String)| {
                sent.0.source == slot.source && slot.formats.starts_with(&sent.0.formats)
            };
            let (text, applied) = match (comparison.values.iter().find(is_start), secret) {
                (_, Some(secret)) if slot.source == Source::Secret => (secret, 0),
                (Some((sent, text)), _) => (text.as_str(), sent.formats.len()),
                (None, _) => ("", 0),
            };
            let rest = Placeholder { formats: slot.formats[applied..].into(), ..slot.clone() };
            rest.finish(Value::text(text), hmac).into_text().into_owned()
        };
        let fill = |template: &Template| template.fill(|slot| Value::text(value_of(slot)));
        let mut headers: Headers =
            handshake.expect_headers.iter().map(|(name, template)| (name.clone(), fill(template))).collect();
        let mut json = serde_json::Value::Object(Map::new());
        for (path, template) in &handshake.expect_json {
            let place = path.split('.').fold(&mut json, |parent, key| {
                if !parent.is_object() {
                    *parent = Map::new().into();
                }
                &mut parent[key]
            });
            *place = fill(template).into();
        }
        let body = match &handshake.expect_body {
            Some(template) => fill(template),
            None if handshake.expect_json.is_empty() => String::new(),
            None => {
                headers.insert(0, ("Content-Type".into(), "application/json".into()));
                json.to_string()
            }
        };
        let status =
            (200..600).find(|status| handshake.settings.expect_status.contains(*status)).unwrap_or(200);
        HandshakeReply { name: handshake.name.clone(), status, headers, body, is_verified }
    }
}
