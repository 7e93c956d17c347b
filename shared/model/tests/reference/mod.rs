//! A slow, direct statement of the matching rules. The property tests and the fuzzer compare the real
//! matcher with it, so it reads JSON with `serde_json` and shares no code with the real matcher.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;

/// `pattern` is a valid filter or a part of one, and `json` is the value at its path, if there is one.
pub fn matches(pattern: &Value, json: Option<&RawValue>) -> bool {
    let values = json.map(flatten).unwrap_or_default();
    match pattern {
        Value::Object(fields) => {
            let all_match = |object: HashMap<LossyString, &RawValue>| {
                let value_of = |name: &String| object.get(&LossyString(name.clone())).copied();
                fields.iter().all(|(name, inner)| matches(inner, value_of(name)))
            };
            if values.is_empty() {
                all_match(HashMap::new())
            } else {
                values
                    .iter()
                    .map(|value| serde_json::from_str(value.get()).unwrap_or_default())
                    .any(all_match)
            }
        }
        Value::Array(tests) => {
            let scalars: Vec<_> =
                values.iter().map(|value| value.get()).filter(|text| !text.starts_with('{')).collect();
            tests.iter().any(|test| {
                if test["exists"] == false {
                    scalars.is_empty()
                } else {
                    scalars.iter().any(|scalar| passes(test, scalar))
                }
            })
        }
        _ => panic!("{pattern} is not a pattern"),
    }
}

fn flatten(json: &RawValue) -> Vec<&RawValue> {
    match serde_json::from_str::<Vec<&RawValue>>(json.get()) {
        Ok(items) => items.into_iter().flat_map(flatten).collect(),
        Err(_) => vec![json],
    }
}

fn passes(test: &Value, scalar: &str) -> bool {
    let text = serde_json::from_str(scalar).ok().map(|LossyString(text)| text);
    let operator = test.as_object().and_then(|fields| fields.iter().next());
    match (operator.map(|(name, _)| name.as_str()), operator.map_or(test, |(_, operand)| operand)) {
        (None, Value::String(wanted)) => text.as_ref() == Some(wanted),
        (None, Value::Number(_)) => compare(scalar, test) == Some(Ordering::Equal),
        (None, Value::Bool(wanted)) => scalar.parse() == Ok(*wanted),
        (None, Value::Null) => scalar == "null",
        (Some("prefix"), Value::String(prefix)) => text.is_some_and(|text| text.starts_with(prefix)),
        (Some("suffix"), Value::String(suffix)) => text.is_some_and(|text| text.ends_with(suffix)),
        (Some("exists"), Value::Bool(wanted)) => *wanted,
        (Some("anything-but"), Value::Array(excluded)) => !excluded.iter().any(|test| passes(test, scalar)),
        (Some("anything-but"), excluded) => !passes(excluded, scalar),
        (Some("numeric"), Value::Array(bounds)) => bounds.chunks(2).all(|bound| {
            compare(scalar, &bound[1]).is_some_and(|ordering| match ordering {
                Ordering::Less => bound[0] == "<" || bound[0] == "<=",
                Ordering::Equal => bound[0] == "<=" || bound[0] == "=" || bound[0] == ">=",
                Ordering::Greater => bound[0] == ">" || bound[0] == ">=",
            })
        }),
        _ => panic!("{test} is not a test"),
    }
}

fn compare(scalar: &str, bound: &Value) -> Option<Ordering> {
    let bound = bound.to_string();
    match (scalar.parse::<i128>(), bound.parse::<i128>()) {
        (Ok(scalar), Ok(bound)) => Some(scalar.cmp(&bound)),
        _ => scalar.parse::<f64>().ok()?.partial_cmp(&bound.parse().ok()?),
    }
}

/// A string in which each unpaired surrogate has become U+FFFD.
#[derive(PartialEq, Eq, Hash)]
struct LossyString(String);

impl<'de> Deserialize<'de> for LossyString {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_bytes(LossyVisitor)
    }
}

struct LossyVisitor;

impl Visitor<'_> for LossyVisitor {
    type Value = LossyString;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a string")
    }

    /// `serde_json` encodes an unpaired surrogate as three invalid bytes, of which only the first is 0xED.
    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<LossyString, E> {
        let replacement = |invalid: &[u8]| if invalid.starts_with(&[0xED]) { "\u{FFFD}" } else { "" };
        let pieces = bytes.utf8_chunks().flat_map(|chunk| [chunk.valid(), replacement(chunk.invalid())]);
        Ok(LossyString(pieces.collect()))
    }
}
