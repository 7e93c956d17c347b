//! From settings to a profile: what must hold, and what is said when it does not.

use hookwright_signing::{Algorithm, KeyFormat, Layout, Part, Scheme};
use serde::de::IgnoredAny;

use super::catalogue::Entry;
use super::template::{Piece, Place, Placeholder, Template};
use super::{Profile, ProfileError, Settings};
use crate::{Span, header, limits};

/// The webhook's own fields, which the secret's field must not hide.
const WEBHOOK_FIELDS: [&str; 17] = [
    "id",
    "tenant_id",
    "url",
    "name",
    "events",
    "enabled",
    "disabled_reason",
    "failing_since",
    "headers",
    "created_at",
    "profile",
    "also_sign",
    "ordering",
    "rate_limit",
    "filter",
    "mode",
    "public_key",
];

fn require(holds: bool, key: &[&str], advice: &str) -> Result<(), ProfileError> {
    if holds { Ok(()) } else { Err(ProfileError::new(key, advice)) }
}

impl Profile {
    /// Readies settings that were checked when they were stored. Today's limits are not applied to them.
    pub fn new(settings: Settings) -> Result<Self, ProfileError> {
        let body = Template::parse(&settings.body, Place::Body)
            .map_err(|cause| ProfileError::new(&["body"], cause))?;
        let mut headers = Vec::new();
        for (name, value) in &settings.headers {
            let template = header::check_name(name)
                .and_then(|()| header::check_value(value))
                .and_then(|()| Template::parse(value, Place::Header));
            headers.push((
                name.clone(),
                template.map_err(|cause| ProfileError::new(&["headers", name], cause))?,
            ));
        }
        let scheme = scheme(&settings, &headers)?;
        let catalogue =
            settings.events.iter().map(|(name, given)| Entry::new(name, given)).collect::<Result<_, _>>()?;
        Ok(Self { settings, scheme, catalogue, body, headers })
    }

    pub(super) fn checked(settings: Settings) -> Result<Self, ProfileError> {
        check_limits(&settings)?;
        check_webhooks(&settings)?;
        let profile = Self::new(settings)?;
        profile.check_secret_rules()?;
        profile.check_samples()?;
        profile.catalogue.iter().try_for_each(Entry::check)?;
        Ok(profile)
    }

    fn check_secret_rules(&self) -> Result<(), ProfileError> {
        let secret = &self.settings.secret;
        require((16..=64).contains(&secret.bytes), &["secret", "bytes"], "use 16 to 64")?;
        let plain = secret.prefix.len() <= 32 && secret.prefix.chars().all(|c| c.is_ascii_graphic());
        require(plain, &["secret", "prefix"], "use at most 32 printable ASCII characters")?;
        let free = !secret.field.is_empty() && !WEBHOOK_FIELDS.contains(&secret.field.as_str());
        require(free, &["secret", "field"], "use a name that a webhook has for nothing else")?;
        require(secret.overlap <= limits::OVERLAP, &["secret", "overlap"], "use at most 30d")?;
        self.check_secret(&secret.generate(&[0xFB; 64])).map_err(|cause| {
            let advice = "change `secret.prefix` and `secret.encoding`, or `signature.key`";
            ProfileError::new(
                &["secret"],
                format!("generated secrets would not suit the signature: {cause}; {advice}"),
            )
        })
    }

    /// Whether `secret` may be supplied under this profile. The message never quotes it.
    pub fn check_secret(&self, secret: &str) -> Result<(), String> {
        if !limits::SECRET_CHARS.contains(&secret.chars().count()) || secret.contains(char::is_control) {
            return Err("a secret must be 16 to 256 characters, none of them a control character".into());
        }
        let length = |key: Option<Vec<u8>>| key.map_or(0, |key| key.len());
        let (fits, form) = match (self.scheme.algorithm, self.scheme.key) {
            (Algorithm::Ed25519, _) => {
                let key = secret.strip_prefix("whsk_").and_then(|rest| KeyFormat::Base64.decode(rest));
                ([32, 64].contains(&length(key)), "`whsk_` and then the base64 of 32 or 64 bytes")
            }
            (_, format @ KeyFormat::Whsec) => (
                (24..=64).contains(&length(format.decode(secret))),
                "`whsec_` and then the base64 of 24 to 64 bytes",
            ),
            (_, format @ KeyFormat::Base64) => (format.decode(secret).is_some(), "base64"),
            (_, format @ KeyFormat::Hex) => (format.decode(secret).is_some(), "hex digits"),
            (_, KeyFormat::Text) => (true, "text"),
        };
        if fits { Ok(()) } else { Err(format!("under this profile a secret must be {form}")) }
    }

    fn check_samples(&self) -> Result<(), ProfileError> {
        let has_data = self.body.placeholders().filter(|name| **name == Placeholder::Data).count();
        require(has_data == 1, &["body"], "it must hold {data} exactly once")?;
        let sample = self.sample(&self.settings.test_event, "{}");
        serde_json::from_str::<IgnoredAny>(&sample.body).map_err(|error| {
            let advice = "check its quotes, commas and braces";
            ProfileError::new(&["body"], format!("this is not JSON once it is filled in ({error}); {advice}"))
        })?;
        for (name, value) in &sample.headers {
            header::check_value(value).map_err(|cause| ProfileError::new(&["headers", name], cause))?;
        }
        let scalars =
            self.settings.example_attributes.values().all(|value| !value.is_object() && !value.is_array());
        require(scalars, &["example_attributes"], "use strings, numbers and booleans")
    }
}

fn check_limits(settings: &Settings) -> Result<(), ProfileError> {
    let (timeout, retry) = (settings.timeout, &settings.retry);
    require(
        timeout > Span::ZERO && timeout <= limits::TIMEOUT,
        &["timeout"],
        "use more than 0s and at most 30s",
    )?;
    let connects = settings.connect_timeout.is_none_or(|span| span > Span::ZERO && span <= limits::TIMEOUT);
    require(connects, &["connect_timeout"], "use more than 0s and at most 30s")?;
    require(
        settings.response_limit.is_none_or(|n| n <= 1 << 20),
        &["response_limit"],
        "use at most 1048576 bytes",
    )?;
    require(limits::RETENTION.contains(&settings.retention), &["retention"], "use 1d to 3650d")?;
    require(settings.headers.len() <= limits::HEADERS, &["headers"], "use at most 20 headers")?;
    let bytes: usize = settings.headers.iter().map(|(name, value)| name.len() + value.len()).sum();
    require(bytes <= limits::HEADERS_BYTES, &["headers"], "use at most 8 KiB in all")?;
    require(retry.delays.len() <= limits::RETRIES, &["retry", "delays"], "use at most 30 retries")?;
    let total = retry.delays.iter().fold(Span::ZERO, |total, delay| total + *delay);
    require(total <= limits::RETRY_SPAN, &["retry", "delays"], "they may add up to at most 30 days")?;
    require(retry.max_attempts != Some(0), &["retry", "max_attempts"], "use 1 or more")?;
    require((0.0..=1.0).contains(&retry.jitter), &["retry", "jitter"], "use 0 to 1; 0.2 adds up to 20 %")?;
    let honoured = retry.retry_after.is_none_or(|span| span <= limits::RETRY_SPAN);
    require(honoured, &["retry", "retry_after"], "use at most 30d")?;
    require(settings.disable.after_dead != Some(0), &["disable", "after_dead"], "use 1 or more, or false")
}

fn check_webhooks(settings: &Settings) -> Result<(), ProfileError> {
    require(
        settings.webhooks.max_active <= limits::WEBHOOKS,
        &["webhooks", "max_active"],
        "use at most 500",
    )?;
    let Some(mount) = &settings.webhooks.mount else { return Ok(()) };
    let key = ["webhooks", "mount"];
    let segments: Vec<_> = mount.trim_end_matches('/').split('/').collect();
    let plain = |segment: &&str| {
        !segment.trim_matches('.').is_empty()
            && segment.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
    };
    let is_path = mount.len() <= 200
        && matches!(&segments[..], ["", rest @ ..] if !rest.is_empty() && rest.iter().all(plain));
    require(is_path, &key, "use a path such as /v2/webhooks")?;
    let taken = match segments[1..] {
        ["api"] | ["api", "v1"] | ["api", "v1", "admin"] => true,
        ["health" | "openapi.json" | "admin" | "metrics" | "portal", ..] => {
            segments.len() == 2 || segments[1] == "portal"
        }
        ["api", "v1", "tenants" | "profiles" | "events" | "event-types" | "webhooks", ..] => true,
        _ => false,
    };
    require(!taken, &key, "Hookwright's own routes are there; use another path")
}

fn scheme(settings: &Settings, headers: &[(String, Template)]) -> Result<Scheme, ProfileError> {
    let signature = &settings.signature;
    let at = |key: &'static str| move |cause: String| ProfileError::new(&["signature", key], cause);
    require(
        !signature.header.is_empty(),
        &["signature", "header"],
        "name one, or set `extends = \"standard\"`",
    )?;
    header::check_name(&signature.header).map_err(at("header"))?;
    if let Some((name, _)) = headers.iter().find(|(name, _)| name.eq_ignore_ascii_case(&signature.header)) {
        return Err(ProfileError::new(
            &["headers", name],
            "this is the signature's header; set it in `signature.value`",
        ));
    }
    header::check_value(&signature.value).map_err(at("value"))?;
    let separator = signature.separator.as_deref();
    let apart = separator.is_none_or(|text| !text.is_empty() && text.chars().all(|c| " ,;&|".contains(c)));
    require(apart, &["signature", "separator"], "use a space, `,`, `;`, `&` or `|`")?;
    let layout =
        Layout::parse(&signature.value, separator).map_err(|error| at("value")(error.to_string()))?;

    let carrier = |name: &Placeholder| {
        headers.iter().find(|(_, value)| value.is_only(name)).map(|(name, _)| name.clone())
    };
    let unreadable =
        "a receiver must be able to read each signed value; send it as the whole value of a header";
    let mut text = Vec::new();
    for piece in Template::parse(&signature.text, Place::SignedText).map_err(at("text"))?.0 {
        text.push(match piece {
            Piece::Text(literal) => Part::Text(literal),
            Piece::Slot { name: Placeholder::Body, .. } => Part::Body,
            Piece::Slot { name: Placeholder::Timestamp, .. } => Part::Timestamp,
            Piece::Slot { name, .. } => {
                Part::Header(carrier(&name).ok_or_else(|| at("text")(unreadable.into()))?)
            }
        });
    }
    require(
        text.contains(&Part::Body),
        &["signature", "text"],
        "the signature must cover the body; add {body}",
    )?;
    let timestamp_header = match text.contains(&Part::Timestamp) && !layout.has_timestamp() {
        true => Some(carrier(&Placeholder::Timestamp).ok_or_else(|| at("text")(unreadable.into()))?),
        false => None,
    };
    Ok(Scheme {
        algorithm: signature.algorithm.into(),
        key: signature.key.into(),
        encoding: signature.encoding.into(),
        text,
        header: signature.header.clone(),
        layout,
        timestamp_header,
        time_format: signature.timestamp.into(),
        tolerance: signature.tolerance.as_seconds(),
    })
}
