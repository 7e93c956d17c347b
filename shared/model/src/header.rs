//! Validating and merging request headers.

use crate::text::quote;

/// Headers that control message framing or the connection. Only the HTTP client may set them.
const FRAMING: [&str; 10] = [
    "connection",
    "content-encoding",
    "content-length",
    "expect",
    "host",
    "keep-alive",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

pub fn check_name(name: &str) -> Result<(), String> {
    let Ok(parsed) = http::HeaderName::from_bytes(name.as_bytes()) else {
        return Err(format!("{} is not a header name; use letters, digits and `-`", quote(name)));
    };
    if FRAMING.contains(&parsed.as_str()) || parsed.as_str().starts_with("proxy-") {
        return Err(format!("`{name}` frames the request and cannot be set; remove it"));
    }
    Ok(())
}

/// Returns the headers of `fixed` that `rest` does not override, followed by `rest`.
pub fn merge(mut fixed: Vec<(String, String)>, rest: &[(String, String)]) -> Vec<(String, String)> {
    fixed.retain(|(name, _)| !rest.iter().any(|(other, _)| other.eq_ignore_ascii_case(name)));
    fixed.extend_from_slice(rest);
    fixed
}

/// The error never quotes the value, because it may be a secret.
pub fn check_value(value: &str) -> Result<(), String> {
    match value.chars().find(|c| !matches!(c, ' '..='~')) {
        Some(c) => {
            Err(format!("a header can hold only printable ASCII, and this holds U+{:04X}", u32::from(c)))
        }
        None => Ok(()),
    }
}
