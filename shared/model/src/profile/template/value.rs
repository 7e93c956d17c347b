//! The value of a placeholder, before it is escaped for the place where it stands.

use std::borrow::Cow;

use hookwright_signing::Transform;

use super::{Format, IfMissing, Placeholder, Source, TimeStyle};
use crate::json::{Cursor, Token};
use crate::{Attributes, Json, Time};

#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    Missing,
    /// The text of a JSON value, which is copied as it is.
    Json(Cow<'a, str>),
    Text(Cow<'a, str>),
    /// The members of a JSON object, without its braces.
    Members(String),
}

impl<'a> Value<'a> {
    pub fn text(text: impl Into<Cow<'a, str>>) -> Self {
        Self::Text(text.into())
    }

    pub fn number(number: u32) -> Self {
        Self::Json(number.to_string().into())
    }

    pub fn time(time: Time, style: &TimeStyle) -> Self {
        if style.is_number() { Self::Json(style.write(time).into()) } else { Self::text(style.write(time)) }
    }

    /// A string without its quotes and escapes, nothing for `null`, and any other value as its JSON.
    pub fn into_text(self) -> Cow<'a, str> {
        match self {
            Self::Missing => "".into(),
            Self::Text(text) => text,
            Self::Members(members) => members.into(),
            Self::Json(json) => match Cursor::new(&json).next() {
                Some(Token::String(string)) => string.decode().into_owned().into(),
                Some(Token::Null) => "".into(),
                _ => json,
            },
        }
    }
}

impl Placeholder {
    /// The value of a placeholder whose source is the event's data or an attribute, with its formats applied.
    pub fn of_event<'a>(
        &'a self,
        attributes: &'a Attributes,
        data: &'a str,
        hmac: impl Fn(&[u8]) -> Vec<u8>,
    ) -> Value<'a> {
        let attribute = |name: &str| {
            attributes.get(name).map(|value| {
                value.as_str().map_or_else(|| Value::Json(value.to_string().into()), Value::text)
            })
        };
        if let Some(value) = self.literal_attribute().and_then(attribute) {
            return value;
        }
        let found = match &self.source {
            Source::Attribute(name) => attribute(name),
            Source::Data(path) => Json::new(data).pick(path).map(|json| Value::Json(json.as_str().into())),
            _ => None,
        };
        self.finish(found.unwrap_or(Value::Missing), hmac)
    }

    /// Applies the default and the formats. A time format has been applied already.
    pub fn finish<'a>(&'a self, value: Value<'a>, hmac: impl Fn(&[u8]) -> Vec<u8>) -> Value<'a> {
        let value = match (value, &self.if_missing) {
            (Value::Missing, IfMissing::Default(text)) => {
                let is_json = serde_json::from_str(text)
                    .is_ok_and(|json: serde_json::Value| json.is_number() || json.is_boolean());
                return if is_json { Value::Json(text.trim().into()) } else { Value::text(text) };
            }
            (Value::Missing, _) => return Value::Missing,
            (value, _) => value,
        };
        let steps = match &self.formats[..] {
            [] | [Format::Time(_)] => return value,
            [Format::Members(except)] => return members(&value, except),
            steps => steps,
        };
        let first = value.into_text().into_owned().into_bytes();
        let bytes = steps.iter().fold(first, |bytes, format| match format {
            Format::Transform(transform) => transform.apply(&bytes),
            Format::Hmac => hmac(&bytes),
            Format::Time(_) | Format::String | Format::Members(_) => bytes,
        });
        let text = String::from_utf8_lossy(&bytes).into_owned().into();
        if steps.last() == Some(&Format::Transform(Transform::Crc32)) {
            Value::Json(text)
        } else {
            Value::Text(text)
        }
    }
}

/// Anything but an object counts as missing.
fn members(value: &Value, except: &[String]) -> Value<'static> {
    let Value::Json(json) = value else { return Value::Missing };
    let Some(members) = Json::new(json).members() else { return Value::Missing };
    let kept = members.filter(|(name, _)| !except.iter().any(|excepted| *excepted == name.decode()));
    Value::Members(
        kept.map(|(name, value)| format!("{}:{}", name.as_str(), value.as_str()))
            .collect::<Vec<_>>()
            .join(","),
    )
}
