//! Reading a request's body, with limits on size and time. Any Unicode encoding and any content type is accepted.

use std::borrow::Cow;
use std::time::Duration;

use axum::body::HttpBody;
use axum::extract::{FromRequest, Request};
use axum::http::StatusCode;
use hookwright_model::text;
use http_body_util::BodyExt;
use indexmap::IndexMap;
use serde::de::value::MapDeserializer;
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use tokio::sync::OwnedSemaphorePermit;

use super::admission::Admission;
use crate::{Problem, Result};

/// The longest wait for the next chunk of a body.
const CHUNK_TIMEOUT: Duration = Duration::from_secs(10);
const BODY_TIMEOUT: Duration = Duration::from_secs(30);

pub struct Body {
    bytes: Vec<u8>,
    _reserved: Vec<OwnedSemaphorePermit>,
}

impl<S: Sync> FromRequest<S> for Body {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        let admission = Admission::of(request.extensions())?;
        let (limit, rule) = admission.body_limit();
        let too_large = || Problem::new(StatusCode::PAYLOAD_TOO_LARGE, format!("{rule}; send less at once."));
        let too_slow =
            |_| Problem::new(StatusCode::REQUEST_TIMEOUT, "The body did not arrive in time; send it again.");
        let cut_short = |_| Problem::new(StatusCode::BAD_REQUEST, "The body was cut short; send it again.");
        let mut body = request.into_body();
        if body.size_hint().lower() > limit as u64 {
            return Err(too_large());
        }
        let (mut bytes, mut reserved, end) =
            (Vec::new(), Vec::new(), tokio::time::Instant::now() + BODY_TIMEOUT);
        while !body.is_end_stream() {
            let next =
                tokio::time::timeout_at(end.min(tokio::time::Instant::now() + CHUNK_TIMEOUT), body.frame());
            let Some(frame) = next.await.map_err(too_slow)? else { break };
            let Ok(chunk) = frame.map_err(cut_short)?.into_data() else { continue };
            let length = bytes.len() + chunk.len();
            if length > limit {
                return Err(too_large());
            }
            // The budget is charged for what has arrived, since declaring a length costs a caller nothing.
            if length > bytes.capacity() {
                let capacity = length.max(bytes.capacity() * 2).min(limit);
                reserved.extend(admission.reserve(bytes.capacity(), capacity)?);
                bytes.reserve_exact(capacity - bytes.len());
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok(Self { bytes, _reserved: reserved })
    }
}

impl Body {
    pub fn text(&self) -> Result<Cow<'_, str>> {
        text::decode(&self.bytes).map_err(|cause| {
            Problem::new(StatusCode::BAD_REQUEST, format!("The body cannot be read: {cause}."))
        })
    }

    pub fn json<T: for<'a> Deserialize<'a>>(&self, read_only: &[&str]) -> Result<T> {
        object(&self.text()?, read_only)
    }
}

/// Parses a JSON object, ignoring the `read_only` fields. Empty text counts as `{}`. An error names its field.
pub fn object<'a, T: Deserialize<'a>>(text: &'a str, read_only: &[&str]) -> Result<T> {
    let text = if text.trim().is_empty() { "{}" } else { text };
    let fields: IndexMap<String, &RawValue> = serde_json::from_str(text).map_err(|error| {
        Problem::new(
            StatusCode::BAD_REQUEST,
            format!("This is not a JSON object ({:.200}); send one.", error.to_string()),
        )
    })?;
    let fields = fields.into_iter().filter(|(name, _)| !read_only.contains(&name.as_str()));
    serde_path_to_error::deserialize(MapDeserializer::<_, serde_json::Error>::new(fields)).map_err(to_problem)
}

/// Rewrites a serde error as a problem that names the field and the remedy.
pub fn to_problem<E: std::fmt::Display>(error: serde_path_to_error::Error<E>) -> Problem {
    let (path, cause) = (error.path().to_string(), error.inner().to_string());
    // Serde's line and column are relative to one field's text, so they would mislead.
    let cause = cause.rsplit_once(" at line ").map_or(&*cause, |(cause, _)| cause);
    if let Some(field) = cause.strip_prefix("missing field `") {
        return Problem::invalid(field.trim_end_matches('`'), "this field is required; add it");
    }
    if cause.starts_with("unknown field") {
        let known =
            cause.rsplit_once("`, expected").map_or("", |(_, known)| known).split('`').skip(1).step_by(2);
        return Problem::invalid(
            &format!("{path:.100}"),
            format!("unknown field; {}", text::suggest(&path, known)),
        );
    }
    let cause = match cause.rsplit_once(", expected") {
        Some((found, expected)) => format!("{found:.100}, expected{expected}"),
        None => cause.into(),
    };
    Problem::invalid(&format!("{path:.100}"), cause)
}

/// A field that may be left out (`None`), or be `null` to clear it (`Some(None)`).
pub type Patch<T> = Option<Option<T>>;

pub fn patch<'a, T: Deserialize<'a>, D: Deserializer<'a>>(deserializer: D) -> Result<Patch<T>, D::Error> {
    Option::deserialize(deserializer).map(Some)
}
