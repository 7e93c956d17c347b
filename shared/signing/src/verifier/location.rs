//! Where a request carries a value.

use std::collections::BTreeMap;
use std::fmt;

use serde_json::value::RawValue;

use super::{Context, Pattern};
use crate::Rejection;

/// The part of a request that holds a value. A path is a list of member names and array indexes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Carrier {
    Header(String),
    /// The value at this path in a JSON body.
    Json(Vec<String>),
    /// A field of a form. If the path is not empty, the field holds JSON and the path leads into it.
    Form(String, Vec<String>),
    /// The value at this path in the claims of the JWT.
    Claim(Vec<String>),
    /// The whole body, as text.
    Body,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    pub carrier: Carrier,
    /// Splits the carrier into fields. Fields that do not match the pattern are ignored.
    pub separator: Option<String>,
    /// The only field to read. A negative position counts from the end.
    pub position: Option<isize>,
    pub pattern: Pattern,
    /// Which of the pattern's values is meant, from 0.
    pub index: usize,
}

impl Location {
    /// The whole of a carrier.
    pub fn new(carrier: Carrier) -> Self {
        Self { carrier, separator: None, position: None, pattern: Pattern::after(""), index: 0 }
    }

    pub fn header(name: &str) -> Self {
        Self::new(Carrier::Header(name.into()))
    }

    pub fn claim(name: &str) -> Self {
        Self::new(Carrier::Claim(vec![name.into()]))
    }

    /// The value of each field that matches. There is at least one.
    pub(super) fn all(&self, context: &Context) -> Result<Vec<String>, Rejection> {
        let text = self.carrier.read(context)?;
        let mut fields = match self.separator.as_deref().filter(|separator| !separator.is_empty()) {
            Some(separator) => text.split(separator).collect(),
            None => vec![text.as_str()],
        };
        if let Some(position) = self.position {
            let at = if position < 0 { fields.len() } else { 0 }.checked_add_signed(position);
            fields = at.and_then(|at| fields.get(at).copied()).into_iter().collect();
        }
        let read = |field: &&str| self.pattern.read(field)?.get(self.index).map(|value| (*value).to_owned());
        let values: Vec<_> = fields.iter().filter_map(read).collect();
        if values.is_empty() { Err(self.malformed()) } else { Ok(values) }
    }

    pub(super) fn first(&self, context: &Context) -> Result<String, Rejection> {
        Ok(self.all(context)?.swap_remove(0))
    }

    pub(super) fn malformed(&self) -> Rejection {
        match &self.carrier {
            Carrier::Header(name) => {
                Rejection::MalformedHeader { header: name.clone(), expected: self.pattern.to_string() }
            }
            carrier => Rejection::MalformedValue(carrier.to_string()),
        }
    }
}

impl Carrier {
    fn read(&self, context: &Context) -> Result<String, Rejection> {
        let body = || std::str::from_utf8(context.request.body).ok();
        let found = match self {
            Self::Header(name) => return context.request.header(name).map(Into::into),
            Self::Json(path) => body().and_then(|json| pick(json, path)),
            Self::Claim(path) => context.claims.as_ref().and_then(|json| pick(json, path)),
            Self::Body => body().map(Into::into),
            Self::Form(name, path) => form_urlencoded::parse(context.request.body)
                .filter(|(other, _)| other == name)
                .last()
                .and_then(|(_, value)| if path.is_empty() { Some(value.into()) } else { pick(&value, path) }),
        };
        found.ok_or_else(|| Rejection::MissingValue(self.to_string()))
    }
}

/// Returns a string without its quotes and escapes, nothing for `null`, and any other value as it was written.
fn pick(json: &str, path: &[String]) -> Option<String> {
    let found = path.iter().try_fold(json.trim(), |json, key| {
        let inner = if json.starts_with('[') {
            *serde_json::from_str::<Vec<&RawValue>>(json).ok()?.get(key.parse::<usize>().ok()?)?
        } else {
            *serde_json::from_str::<BTreeMap<String, &RawValue>>(json).ok()?.get(key)?
        };
        Some(inner.get())
    })?;
    Some(
        serde_json::from_str::<Option<String>>(found)
            .map_or_else(|_| found.into(), Option::unwrap_or_default),
    )
}

/// Written for a sentence: "the X-Signature header".
impl fmt::Display for Carrier {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Header(name) => write!(f, "the `{name}` header"),
            Self::Json(path) if !path.is_empty() => write!(f, "`{}` in the body", path.join(".")),
            Self::Form(name, path) if path.is_empty() => write!(f, "the form field `{name}`"),
            Self::Form(name, path) => write!(f, "`{}` in the form field `{name}`", path.join(".")),
            Self::Claim(path) => write!(f, "the claim `{}`", path.join(".")),
            Self::Json(_) | Self::Body => f.write_str("the body"),
        }
    }
}
