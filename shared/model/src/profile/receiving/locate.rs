//! Where a request carries each placeholder, and so how a receiver can learn a signed value.

use hookwright_signing::verifier::{self, Carrier, Input, Location, Step, Term};
use hookwright_signing::{KeyFormat, Method, TimeFormat};

use super::skeleton::{Node, Part, parts_of, slots};
use crate::profile::compile::{Handshake, Signer};
use crate::profile::template::{Escaping, Format, IfMissing, Placeholder, Source, Template, TimeStyle};
use crate::profile::{BodyType, Profile};

/// A placeholder that reaches the receiver.
pub struct Sent<'a> {
    pub slot: &'a Placeholder,
    pub location: Location,
    /// Its path, if it is a whole value in the body, so that the values inside it can be found too.
    path: Option<Vec<String>>,
}

/// Every placeholder of one kind of request: a delivery, or one of the handshakes.
pub struct Locations<'a> {
    profile: &'a Profile,
    pub sent: Vec<Sent<'a>>,
}

impl Profile {
    /// The headers of a delivery or of a handshake, without the signatures and those of retries.
    pub(super) fn plain_headers<'a>(
        &'a self,
        handshake: Option<&'a Handshake>,
    ) -> Vec<&'a (String, Template)> {
        let own = handshake.map_or(&[][..], |handshake| &handshake.headers);
        let kept = self
            .headers
            .iter()
            .filter(|(name, _)| !own.iter().any(|(other, _)| other.eq_ignore_ascii_case(name)));
        kept.chain(own).collect()
    }

    /// The method and the key format of the `hmac` format: the signature's if that is an HMAC, and otherwise SHA-256.
    pub(in crate::profile) fn format_hmac(&self) -> (Method, KeyFormat) {
        let signature = &self.settings.signature;
        let own = Option::from(signature.algorithm)
            .filter(|method| matches!(method, Method::HmacSha1 | Method::HmacSha512));
        (own.unwrap_or(Method::HmacSha256), signature.key.into())
    }
}

impl<'a> Locations<'a> {
    /// A value that is sent twice is read from `first`'s own header, because that is where its receiver looks.
    pub fn new(profile: &'a Profile, handshake: Option<&'a Handshake>, first: Option<&'a Signer>) -> Self {
        let mut this = Self { profile, sent: Vec::new() };
        first.into_iter().for_each(|signer| this.add_signature_header(signer));
        let mut headers = profile.plain_headers(handshake);
        headers.sort_by_key(|(_, template)| template.only().is_none());
        for (name, template) in headers {
            this.add(&parts_of(template), Location::header(name), None, None);
        }
        let body = handshake.map_or(&profile.body, |handshake| &handshake.body);
        if body.escaping != Escaping::Json {
            this.add(&parts_of(body), Location::new(Carrier::Body), None, None);
        } else if let Some(root) = Node::of(body) {
            for (path, leaf) in root.leaves() {
                let location = Location::new(this.in_body(&path));
                this.add(&leaf.parts(), location, (!matches!(leaf, Node::Text(_))).then_some(path), None);
            }
        }
        let others =
            profile.signers.iter().filter(|signer| first.is_none_or(|first| first.name != signer.name));
        others.for_each(|signer| this.add_signature_header(signer));
        this
    }

    fn add_signature_header(&mut self, signer: &'a Signer) {
        let repeated =
            signer.fields.iter().position(|field| field.uses(&Source::Signature(None))).unwrap_or(0);
        for (at, field) in signer.fields.iter().enumerate() {
            let parts = parts_of(field);
            // A field without a label is known only by its position, on one side of the repeated field.
            let has_position = at != repeated && matches!(parts.first(), Some(Part::Slot(..)));
            let offset = if at > repeated { signer.fields.len() } else { 0 };
            let location = Location {
                separator: signer.settings.separator.clone(),
                position: has_position.then(|| at.cast_signed() - offset.cast_signed()),
                ..Location::header(&signer.settings.header)
            };
            self.add(&parts, location, None, signer.name.as_deref());
        }
    }

    fn add(
        &mut self,
        parts: &[Part<'a>],
        location: Location,
        path: Option<Vec<String>>,
        signer: Option<&str>,
    ) {
        let pattern = self.profile.pattern_of(parts, signer);
        for (index, (_, slot)) in slots(parts).into_iter().enumerate() {
            let location = Location { pattern: pattern.clone(), index, ..location.clone() };
            self.sent.push(Sent { slot, location, path: path.clone() });
        }
    }

    fn in_body(&self, path: &[String]) -> Carrier {
        match (self.profile.settings.body_type, path) {
            (BodyType::Form, [name, rest @ ..]) => Carrier::Form(name.clone(), rest.into()),
            (BodyType::FormBrackets, [name, rest @ ..]) => Carrier::Form(
                rest.iter().fold(name.clone(), |name, key| format!("{name}[{key}]")),
                Vec::new(),
            ),
            _ => Carrier::Json(path.into()),
        }
    }

    /// The error is a placeholder that a receiver cannot learn.
    pub fn terms(&self, parts: &[Part]) -> Result<Vec<Term>, String> {
        let term = |part: &Part| match part {
            Part::Text(text) => Ok(Term::text(text)),
            Part::Slot(_, slot) => self.term(slot, None).ok_or_else(|| slot.to_string()),
        };
        parts.iter().map(term).collect()
    }

    /// How a receiver learns this value without reading it from `except`.
    pub fn term(&self, slot: &Placeholder, except: Option<&Location>) -> Option<Term> {
        let formats = self.profile.formats_of(slot);
        let direct = |input| Some(Term { steps: self.steps(&formats), ..Term::new(input) });
        let candidates = || self.sent.iter().filter(|sent| Some(&sent.location) != except);
        let is_same =
            |sent: &&Sent| sent.slot.source == slot.source && self.profile.formats_of(sent.slot) == formats;
        // The receiver acts on the data in the body, so a copy in a header must not stand in for it.
        let in_body =
            || candidates().filter(|sent| sent.path.is_some() && matches!(slot.source, Source::Data(_)));
        let sent = || {
            let mut ordered = in_body().chain(candidates().filter(is_same)).chain(candidates());
            ordered.find_map(|sent| self.derive(slot, &formats, sent))
        };
        match slot.source {
            Source::Body => direct(Input::Body),
            Source::Secret => direct(Input::Secret),
            Source::WebhookUrl => direct(Input::Known("webhook.url".into())),
            Source::WebhookId => sent().or_else(|| direct(Input::Known("webhook.id".into()))),
            Source::TenantId => sent().or_else(|| direct(Input::Known("tenant.id".into()))),
            _ => sent(),
        }
    }

    fn derive(&self, slot: &Placeholder, formats: &[Format], sent: &Sent) -> Option<Term> {
        let sent_formats = self.profile.formats_of(sent.slot);
        let (location, mut steps) = match (&slot.source, &sent.slot.source, &sent_formats[..], formats) {
            (Source::Data(path), Source::Data(start), [] | [Format::Members(_)], _)
                if path.len() > start.len() =>
            {
                let path = [sent.path.as_deref()?, path.strip_prefix(&start[..])?].concat();
                (Location::new(self.in_body(&path)), self.steps(formats))
            }
            (source, other, ..) if source != other => return None,
            (_, _, [Format::Time(from)], [Format::Time(to), rest @ ..]) if from != to => {
                let convert = Step::Time(readable(from), strftime(to));
                (sent.location.clone(), std::iter::once(convert).chain(self.steps(rest)).collect())
            }
            _ => (sent.location.clone(), self.steps(formats.strip_prefix(&sent_formats[..])?)),
        };
        if location.carrier == Carrier::Body && self.profile.settings.body_type == BodyType::Xml {
            steps.insert(0, Step::XmlUnescape);
        }
        let default = match &slot.if_missing {
            IfMissing::Refuse => None,
            IfMissing::Empty | IfMissing::Omit => Some(String::new()),
            IfMissing::Default(text) => Some(text.clone()),
        };
        Some(Term { input: Input::Sent(location), steps, default })
    }

    fn steps(&self, formats: &[Format]) -> Vec<Step> {
        let (method, key) = self.profile.format_hmac();
        let step = |format: &Format| match format {
            Format::Transform(transform) => Some(Step::Transform(transform.clone())),
            Format::Hmac => Some(Step::Hmac(method, key)),
            Format::Time(_) | Format::String | Format::Members(_) => None,
        };
        formats.iter().filter_map(step).collect()
    }
}

pub fn readable(style: &TimeStyle) -> verifier::TimeStyle {
    match style {
        TimeStyle::UnixSeconds => TimeFormat::UnixSeconds.into(),
        TimeStyle::UnixMillis => TimeFormat::UnixMillis.into(),
        TimeStyle::Iso(_) => TimeFormat::Rfc3339.into(),
        TimeStyle::Pattern(pattern) => verifier::TimeStyle::Pattern(pattern.clone()),
    }
}

fn strftime(style: &TimeStyle) -> String {
    match style {
        TimeStyle::UnixSeconds => "%s".into(),
        TimeStyle::UnixMillis => "%s%3f".into(),
        TimeStyle::Iso(0) => "%Y-%m-%dT%H:%M:%SZ".into(),
        TimeStyle::Iso(decimals) => format!("%Y-%m-%dT%H:%M:%S%.{decimals}fZ"),
        TimeStyle::Pattern(pattern) => pattern.clone(),
    }
}
