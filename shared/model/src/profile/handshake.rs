//! Checking the response to a handshake.

use super::compile::Handshake;
use super::template::{Source, Template, Value};
use super::values::Values;
use super::{Profile, Signing, Statuses, Subject};
use crate::text::quote;
use crate::{Credentials, Event, EventType, Json};

const TYPE_PREFIX: &str = "handshake.";

/// A receiver's response to a handshake.
pub struct HandshakeResponse<'a> {
    pub status: u16,
    pub headers: &'a [(String, String)],
    pub body: &'a str,
}

impl Profile {
    /// The event type of each handshake, in the order in which they are sent.
    pub fn handshake_types(&self) -> impl Iterator<Item = EventType> {
        self.handshakes.iter().map(|handshake| EventType(format!("{TYPE_PREFIX}{}", handshake.name)))
    }

    pub(super) fn handshake_of(&self, event: &Event) -> Option<&Handshake> {
        let name = event.handshake.as_ref().and(event.event_type.as_str().strip_prefix(TYPE_PREFIX))?;
        self.handshakes.iter().find(|handshake| handshake.name == name)
    }

    /// The statuses with which an attempt for this event can succeed.
    pub fn success_for(&self, event: &Event) -> &Statuses {
        self.handshake_of(event).map_or(&self.settings.success, |handshake| &handshake.settings.expect_status)
    }

    /// The error says what was expected and what came back. It passes for an event that is not a handshake.
    pub fn check_handshake(
        &self,
        subject: &Subject,
        signing: &Signing,
        response: &HandshakeResponse,
    ) -> Result<(), String> {
        let Some(handshake) = self.handshake_of(subject.event) else { return Ok(()) };
        let values =
            Values { profile: self, subject, signing: Some(signing), handshake: Some(handshake), body: None };
        let failure = |expected: String, got: String| {
            Err(format!("The handshake `{}` expected {expected}, but got {got}.", handshake.name))
        };
        if !handshake.settings.expect_status.contains(response.status) {
            return failure(
                format!("the status {}", handshake.settings.expect_status),
                response.status.to_string(),
            );
        }
        let compare = |what: String, template: &Template, actual: Option<&str>| {
            if actual.map(str::trim) == Some(template.fill(|slot| values.get(slot)).trim()) {
                return Ok(());
            }
            // The secret may be in the response even when the response is wrong.
            let shown = |text: &str| quote(&text.replace(&signing.credentials.secret, Credentials::MASK));
            let got = match actual {
                Some("") | None => "nothing".into(),
                Some(_) if template.uses(&Source::Secret) => "another value".into(),
                Some(actual) => shown(actual),
            };
            failure(format!("{what} to be {}", shown(&template.fill(|slot| values.masked(slot)))), got)
        };
        for (name, template) in &handshake.expect_headers {
            let found = response.headers.iter().find(|(other, _)| other.eq_ignore_ascii_case(name));
            compare(
                format!("the response header `{name}`"),
                template,
                found.map(|(_, value)| value.as_str()),
            )?;
        }
        let is_json = serde_json::from_str::<serde::de::IgnoredAny>(response.body).is_ok();
        for (path, template) in &handshake.expect_json {
            if !is_json {
                return failure(
                    format!("a JSON response with `{path}`"),
                    "a response that is not JSON".into(),
                );
            }
            let found = Json::new(response.body).pick(&path.split('.').collect::<Vec<_>>());
            let found = found.map(|json| Value::Json(json.as_str().into()).into_text());
            compare(format!("`{path}` in the response"), template, found.as_deref())?;
        }
        handshake
            .expect_body
            .as_ref()
            .map_or(Ok(()), |template| compare("the response".into(), template, Some(response.body)))
    }
}
