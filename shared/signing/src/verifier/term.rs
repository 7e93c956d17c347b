//! The parts of a text that the receiver rebuilds.

use super::{Context, Location, TimeStyle};
use crate::{KeyFormat, Method, Rejection, Transform};

/// An input, and the steps that are applied to it in order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Term {
    pub input: Input,
    pub steps: Vec<Step>,
    /// The text to use, without the steps, if the request lacks the input. With `None`, the request is rejected.
    pub default: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Input {
    Text(String),
    /// The body's bytes, exactly as they arrived.
    Body,
    /// The known value named `secret` if there is one, and otherwise the key.
    Secret,
    /// A value that is not in the request, such as the registered URL. The caller gives it under this name.
    Known(String),
    Sent(Location),
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    Transform(Transform),
    /// The raw bytes of an HMAC under the secret.
    Hmac(Method, KeyFormat),
    /// Reads a time in this style, and writes it in UTC with this `strftime` pattern.
    Time(TimeStyle, String),
    /// Replaces the five predefined entities of XML.
    XmlUnescape,
}

impl Term {
    pub fn new(input: Input) -> Self {
        Self { input, steps: Vec::new(), default: None }
    }

    pub fn text(text: &str) -> Self {
        Self::new(Input::Text(text.into()))
    }

    #[must_use]
    pub fn then(mut self, transform: Transform) -> Self {
        self.steps.push(Step::Transform(transform));
        self
    }

    fn evaluate(&self, context: &Context) -> Result<Vec<u8>, Rejection> {
        let known =
            |name: &str| context.known.iter().find(|(other, _)| *other == name).map(|(_, value)| *value);
        let secret = known("secret").unwrap_or(context.key);
        let input: Vec<u8> = match &self.input {
            Input::Text(text) => text.as_str().into(),
            Input::Body => context.request.body.into(),
            Input::Secret => secret.into(),
            Input::Known(name) => known(name).ok_or_else(|| Rejection::NotGiven(name.clone()))?.into(),
            Input::Sent(location) => match (location.first(context), &self.default) {
                (Err(Rejection::MissingHeader(_) | Rejection::MissingValue(_)), Some(default)) => {
                    return Ok(default.as_str().into());
                }
                (found, _) => found?.into(),
            },
        };
        self.steps.iter().try_fold(input, |bytes, step| step.apply(&bytes, secret))
    }
}

impl Step {
    fn apply(&self, bytes: &[u8], secret: &str) -> Result<Vec<u8>, Rejection> {
        let text = || String::from_utf8_lossy(bytes).into_owned();
        match self {
            Self::Transform(transform) => Ok(transform.apply(bytes)),
            Self::Hmac(method, format) => method.sign(secret, *format, bytes).map_err(Rejection::UnusableKey),
            Self::Time(style, pattern) => {
                let written = jiff::fmt::strtime::format(pattern, style.parse(&text())?);
                written.map(Into::into).map_err(|_| Rejection::MalformedTimestamp(text()))
            }
            Self::XmlUnescape => {
                let entities =
                    [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&apos;", "'"), ("&amp;", "&")];
                Ok(entities.iter().fold(text(), |text, (from, to)| text.replace(from, to)).into())
            }
        }
    }
}

pub(super) fn join(terms: &[Term], context: &Context) -> Result<Vec<u8>, Rejection> {
    Ok(terms.iter().map(|term| term.evaluate(context)).collect::<Result<Vec<_>, _>>()?.concat())
}
