//! Checks on fields that more than one kind of record has.

use hookwright_model::{Attributes, limits, text};
use serde_json::value::RawValue;

use crate::{Problem, Result};

/// A name for people. One that is blank is none.
pub fn label(field: &str, text: Option<&str>) -> Result<Option<String>> {
    let Some(text) = text.map(str::trim).filter(|text| !text.is_empty()) else { return Ok(None) };
    if text.chars().count() > limits::NAME_CHARS || text.contains(char::is_control) {
        return Err(Problem::invalid(
            field,
            "use at most 200 characters, on one line and with no control characters",
        ));
    }
    Ok(Some(text.to_owned()))
}

pub fn attributes(json: Option<&RawValue>) -> Result<Attributes> {
    let Some(json) = json.map(RawValue::get) else { return Ok(Attributes::new()) };
    let past_limit = || Problem::invalid("attributes", "use at most 50 attributes, and 8 KiB together");
    // Before parsing, since parsed values can take many times their text's size.
    if json.len() > limits::ATTRIBUTES_BYTES {
        return Err(past_limit());
    }
    let attributes: Attributes = serde_json::from_str(json).map_err(|_| {
        Problem::invalid("attributes", "use an object whose values are strings, numbers or booleans")
    })?;
    if attributes.len() > limits::ATTRIBUTES {
        return Err(past_limit());
    }
    match attributes.iter().find(|(_, value)| value.is_array() || value.is_object()) {
        Some((name, _)) => Err(Problem::invalid(
            &format!("attributes.{:.80}", text::printable(name)),
            "use a string, a number or a boolean",
        )),
        None => Ok(attributes),
    }
}

/// An empty key is refused, because it usually comes from a variable that was never set. Every event would then
/// count as a repeat of the first.
pub fn idempotency_key(key: String) -> Result<String, String> {
    if (1..=limits::IDEMPOTENCY_KEY_CHARS).contains(&key.chars().count()) {
        Ok(key)
    } else {
        Err("use 1 to 256 characters".into())
    }
}
