//! The formats that can follow a placeholder's value.

use hookwright_signing::{Digest, Encoding, Transform};

use crate::Time;
use crate::text::{quote, suggest};

#[derive(Clone, Debug, PartialEq)]
pub enum Format {
    Time(TimeStyle),
    Transform(Transform),
    /// The HMAC under the webhook's secret.
    Hmac,
    /// A JSON value as text.
    String,
    /// The members of an object, except those with these names.
    Members(Vec<String>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum TimeStyle {
    UnixSeconds,
    UnixMillis,
    /// RFC 3339, with this many decimals.
    Iso(u8),
    Pattern(String),
}

static NAMES: [(&str, Format); 22] = [
    ("unix", Format::Time(TimeStyle::UnixSeconds)),
    ("unix_ms", Format::Time(TimeStyle::UnixMillis)),
    ("iso", Format::Time(TimeStyle::Iso(0))),
    ("iso_ms", Format::Time(TimeStyle::Iso(3))),
    ("iso_us", Format::Time(TimeStyle::Iso(6))),
    ("iso_ns", Format::Time(TimeStyle::Iso(9))),
    ("md5", Format::Transform(Transform::Digest(Digest::Md5))),
    ("sha1", Format::Transform(Transform::Digest(Digest::Sha1))),
    ("sha256", Format::Transform(Transform::Digest(Digest::Sha256))),
    ("sha512", Format::Transform(Transform::Digest(Digest::Sha512))),
    ("hmac", Format::Hmac),
    ("crc32", Format::Transform(Transform::Crc32)),
    ("hex", Format::Transform(Transform::Encode(Encoding::Hex))),
    ("HEX", Format::Transform(Transform::Encode(Encoding::UpperHex))),
    ("base64", Format::Transform(Transform::Encode(Encoding::Base64))),
    ("base64url", Format::Transform(Transform::Encode(Encoding::Base64Url))),
    ("upper", Format::Transform(Transform::Upper)),
    ("lower", Format::Transform(Transform::Lower)),
    ("url_encode", Format::Transform(Transform::UrlEncode)),
    ("sorted_fields", Format::Transform(Transform::SortedFields)),
    ("string", Format::String),
    ("members", Format::Members(Vec::new())),
];

impl Format {
    /// Parses the first format in `text`, and returns it with the rest. `is_time` says whether the value is a time.
    pub(super) fn parse(text: &str, is_time: bool) -> Result<(Self, Option<&str>), String> {
        let (first, rest) = text.split_once(':').map_or((text, None), |(first, rest)| (first, Some(rest)));
        if let Some((_, format)) = NAMES.iter().find(|(name, _)| *name == first) {
            return Ok((format.clone(), rest));
        }
        let transform = |transform, rest| Ok((Self::Transform(transform), rest));
        if let Some(count) = first.strip_prefix("first=") {
            return transform(Transform::First(count.parse().map_err(|_| "write it like first=20")?), rest);
        }
        if let Some(characters) = text.strip_prefix("decode=") {
            return transform(Transform::Decode(characters.into()), None);
        }
        if let Some(entries) = text.strip_prefix("map=") {
            let entry = |entry: &str| entry.split_once('>').map(|(from, to)| (from.into(), to.into()));
            let entries = entries.split(',').map(entry).collect::<Option<_>>();
            return transform(Transform::Map(entries.ok_or("write it like map=a>b,*>c")?), None);
        }
        if is_time && text.contains('%') {
            Time::EPOCH
                .format(text)
                .map_err(|cause| format!("{} is not a time pattern: {cause}", quote(text)))?;
            return Ok((Self::Time(TimeStyle::Pattern(text.into())), None));
        }
        let others = ["omit", "default=", "first=", "decode=", "map=", "except="];
        Err(format!(
            "unknown format {}; {}",
            quote(first),
            suggest(first, NAMES.iter().map(|(name, _)| *name).chain(others))
        ))
    }

    /// Whether it produces raw bytes, which must be encoded before they can be written.
    pub(super) fn is_digest(&self) -> bool {
        matches!(self, Self::Hmac | Self::Transform(Transform::Digest(_)))
    }
}

impl TimeStyle {
    pub fn is_number(&self) -> bool {
        matches!(self, Self::UnixSeconds | Self::UnixMillis)
    }

    pub fn write(&self, time: Time) -> String {
        match self {
            Self::UnixSeconds => time.seconds().to_string(),
            Self::UnixMillis => time.millis().to_string(),
            Self::Iso(0) => time.format("%Y-%m-%dT%H:%M:%SZ").unwrap_or_default(),
            Self::Iso(decimals) => {
                time.format(&format!("%Y-%m-%dT%H:%M:%S%.{decimals}fZ")).unwrap_or_default()
            }
            Self::Pattern(pattern) => time.format(pattern).unwrap_or_default(),
        }
    }
}
