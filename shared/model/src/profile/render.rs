//! Making a request's body and headers.

use std::borrow::Cow;

use hookwright_signing::{KeyFormat, Request, Scheme, TimeFormat};
use serde::de::IgnoredAny;
use serde_json::Value;

use super::Profile;
use super::template::{Piece, Placeholder, Template, TimeStyle};
use crate::{
    Attempt, Attributes, Credentials, DeliveryId, Event, EventType, InstanceId, TenantId, Time, Uid,
    WebhookId, header,
};

const USER_AGENT: &str = "Hookwright/1";

type Headers = Vec<(String, String)>;

/// All that a body is made from. None of it ever changes.
pub struct Subject<'a> {
    pub event: &'a Event,
    pub data: &'a str,
    pub webhook: &'a WebhookId,
    pub delivery: DeliveryId,
}

/// What is new on each attempt.
pub struct Signing<'a> {
    pub now: Time,
    pub uuid: Uid,
    pub number: u32,
    pub credentials: &'a Credentials,
    pub also_sign: bool,
}

/// A request made from examples.
pub struct Sample {
    pub body: String,
    pub headers: Headers,
}

/// How `also_sign` signs: as Standard Webhooks, keyed with the secret's literal bytes.
pub fn also_sign_scheme() -> Scheme {
    Scheme { key: KeyFormat::Text, ..Scheme::standard() }
}

/// The body and headers that a profile produces for one delivery.
pub struct Rendered {
    pub body: String,
    /// The headers that are the same on every attempt.
    pub fixed_headers: Headers,
    /// The headers that belong to one attempt, such as its timestamp and signature. The log stores only these.
    pub attempt_headers: Headers,
}

impl Rendered {
    pub fn headers(&self) -> Headers {
        header::merge(self.fixed_headers.clone(), &self.attempt_headers)
    }
}

/// Which attempt to render a request for.
pub enum Occasion<'a> {
    /// A new attempt, which is signed now.
    New(Signing<'a>),
    /// An attempt in the log, which is shown as it was sent.
    Logged(&'a Attempt),
    /// No attempt has been made, so there is no signature yet.
    Unsent,
}

impl Profile {
    /// The one renderer: attempts, the inbox, the log and samples all get their request from here.
    pub fn render(&self, subject: &Subject, occasion: Occasion) -> Rendered {
        let (body, fixed_headers) = (self.body(subject), self.fixed_headers(subject));
        let attempt_headers = match occasion {
            Occasion::New(signing) => self.fresh_headers(subject, &signing, &fixed_headers, &body),
            Occasion::Logged(attempt) => attempt.headers.clone(),
            Occasion::Unsent => Vec::new(),
        };
        Rendered { body, fixed_headers, attempt_headers }
    }

    pub fn body(&self, subject: &Subject) -> String {
        let mut body = String::with_capacity(subject.data.len() + 256);
        for piece in &self.body.0 {
            match piece {
                Piece::Text(text) => body.push_str(text),
                Piece::Slot { name: Placeholder::Data, .. } => body.push_str(subject.data),
                Piece::Slot { name, quoted: false } => {
                    body.push_str(&self.value(name, subject, None).to_string())
                }
                Piece::Slot { name, quoted: true } => {
                    let json = Value::from(text_of(&self.value(name, subject, None))).to_string();
                    body.push_str(&json[1..json.len() - 1]);
                }
            }
        }
        body
    }

    /// Checks that this event's values leave the body valid JSON. A template such as `{attributes.n}00`
    /// makes JSON only for some values, so checking the profile with examples is not enough.
    pub fn check_body(&self, event: &Event) -> Result<(), String> {
        let is_unquoted = |piece: &Piece| matches!(piece, Piece::Slot { name, quoted: false } if *name != Placeholder::Data);
        if !self.body.0.iter().any(is_unquoted) {
            return Ok(());
        }
        // Ids are always strings, and `{data}` is always a whole value, so any will do.
        let uid = event.id.uid();
        let webhook = self.settings.ids.webhook.webhook_id(uid);
        let body = self.body(&Subject { event, data: "{}", webhook: &webhook, delivery: DeliveryId(uid) });
        serde_json::from_str::<IgnoredAny>(&body).map(drop).map_err(|_| {
            "the profile's body is not valid JSON with this event's attributes and time; \
             change them, or put the body's placeholders inside quotes"
                .into()
        })
    }

    /// The profile's headers that are the same on every attempt.
    pub fn fixed_headers(&self, subject: &Subject) -> Headers {
        let mut headers = self.fill(subject, None);
        if !self.sets_header("user-agent") {
            headers.push(("User-Agent".into(), USER_AGENT.into()));
        }
        headers
    }

    /// The profile's other headers, signatures among them. `fixed` is from [`Profile::fixed_headers`].
    pub fn fresh_headers(
        &self,
        subject: &Subject,
        signing: &Signing,
        fixed: &Headers,
        body: &str,
    ) -> Headers {
        let mut fresh = self.fill(subject, Some(signing));
        let secrets = signing.credentials.secrets(signing.now);
        let sign = |scheme: &Scheme, fresh: &Headers| {
            let headers: Vec<_> =
                fixed.iter().chain(fresh).map(|(name, value)| (&**name, &**value)).collect();
            let request = Request { headers: &headers, body: body.as_bytes() };
            let value = scheme.sign(&secrets, &request, &timestamp(scheme.time_format, signing.now));
            (scheme.header.clone(), value.expect("a scheme signs only headers that are sent with it"))
        };
        fresh.push(sign(&self.scheme, &fresh));
        if signing.also_sign && self.can_also_sign() {
            let id = self.settings.ids.event.event_id(subject.event.id.uid());
            fresh.push(("webhook-id".into(), id.to_string()));
            fresh.push(("webhook-timestamp".into(), signing.now.seconds().to_string()));
            fresh.push(sign(&also_sign_scheme(), &fresh));
        }
        fresh
    }

    /// The headers that Standard Webhooks uses.
    pub const STANDARD_HEADERS: [&str; 3] = ["webhook-id", "webhook-timestamp", "webhook-signature"];

    pub fn can_also_sign(&self) -> bool {
        !Self::STANDARD_HEADERS.iter().any(|name| self.sets_header(name))
    }

    /// Whether a webhook's own header of this name would break the contract. It may set its user agent.
    pub fn reserves_header(&self, name: &str, also_sign: bool) -> bool {
        let is = |other: &&str| other.eq_ignore_ascii_case(name);
        (self.sets_header(name) && !is(&"user-agent")) || (also_sign && Self::STANDARD_HEADERS.iter().any(is))
    }

    fn sets_header(&self, name: &str) -> bool {
        self.settings
            .headers
            .keys()
            .chain([&self.scheme.header])
            .any(|other| other.eq_ignore_ascii_case(name))
    }

    /// Whether two secrets can sign at once, as during a rotation.
    pub fn can_overlap(&self) -> bool {
        self.scheme.layout.separator().is_some()
    }

    /// With `signing`, the headers that vary; without, the others.
    fn fill(&self, subject: &Subject, signing: Option<&Signing>) -> Headers {
        let wanted =
            |template: &Template| template.placeholders().any(Placeholder::varies) == signing.is_some();
        let piece = |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Slot { name, .. } => text_of(&self.value(name, subject, signing)).into_owned(),
        };
        let headers = self.headers.iter().filter(|(_, template)| wanted(template));
        headers
            .map(|(name, template)| {
                (name.clone(), template.0.iter().map(piece).collect::<String>().trim().into())
            })
            .collect()
    }

    fn value(&self, name: &Placeholder, subject: &Subject, signing: Option<&Signing>) -> Value {
        let event = subject.event;
        match name {
            Placeholder::Timestamp => {
                signing.map(|signing| timestamp(self.scheme.time_format, signing.now)).into()
            }
            Placeholder::AttemptUuid => signing.map(|signing| signing.uuid.uuid()).into(),
            Placeholder::AttemptNumber => signing.map(|signing| signing.number).into(),
            Placeholder::EventId => self.settings.ids.event.event_id(event.id.uid()).as_str().into(),
            Placeholder::EventUuid => event.id.uid().uuid().into(),
            Placeholder::EventType => event.event_type.as_str().into(),
            Placeholder::EventTime(TimeStyle::UnixSeconds) => event.time().seconds().into(),
            Placeholder::EventTime(TimeStyle::UnixMillis) => event.time().millis().into(),
            Placeholder::EventTime(TimeStyle::Pattern(pattern)) => event.time().format(pattern).ok().into(),
            Placeholder::DeliveryId => subject.delivery.to_string().into(),
            Placeholder::DeliveryUuid => subject.delivery.0.uuid().into(),
            Placeholder::WebhookId => subject.webhook.as_str().into(),
            Placeholder::TenantId => event.tenant.as_str().into(),
            Placeholder::Attribute(name) => event.attributes.get(name).cloned().unwrap_or_default(),
            // These are spliced in as bytes, by the body and by the scheme.
            Placeholder::Data | Placeholder::Body => Value::Null,
        }
    }

    pub fn sample(&self, event_type: &EventType, data: &str) -> Sample {
        let now = Time::from_seconds(1_769_850_300);
        let uid = |seed: &str| Uid::derived(&[seed.as_bytes()]);
        let mut attributes = Attributes::new();
        self.fill_attributes(&mut attributes);
        let event = Event {
            id: self.settings.ids.event.event_id(uid(event_type.as_str())),
            tenant: TenantId("acme".into()),
            tenant_instance: InstanceId(0),
            event_type: event_type.clone(),
            accepted_at: now,
            timestamp: None,
            attributes,
            fingerprint: None,
            test: true,
            is_visible: None,
            targets: Vec::new(),
        };
        let webhook = self.settings.ids.webhook.webhook_id(uid("webhook"));
        let subject =
            Subject { event: &event, data, webhook: &webhook, delivery: DeliveryId(uid("delivery")) };
        let credentials =
            Credentials { secret: self.settings.secret.generate(&[0; 64]), ..Credentials::default() };
        let signing =
            Signing { now, uuid: uid("attempt"), number: 1, credentials: &credentials, also_sign: false };
        let rendered = self.render(&subject, Occasion::New(signing));
        Sample { headers: rendered.headers(), body: rendered.body }
    }
}

fn timestamp(format: TimeFormat, now: Time) -> String {
    match format {
        TimeFormat::UnixSeconds => now.seconds().to_string(),
        TimeFormat::UnixMillis => now.millis().to_string(),
        TimeFormat::Rfc3339 => now.format(TimeStyle::ISO).unwrap_or_default(),
    }
}

fn text_of(value: &Value) -> Cow<'_, str> {
    match value {
        Value::String(text) => text.into(),
        Value::Null => "".into(),
        other => other.to_string().into(),
    }
}
