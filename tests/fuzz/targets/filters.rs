//! The first line of the input is an event's data, and each later line is a pattern for that data.
//!
//! The scanner must agree with `serde_json`, and the merged filters with the reference matcher.

#![no_main]

#[path = "../../../shared/model/tests/reference/mod.rs"]
mod reference;

use hookwright_model::json::Token;
use hookwright_model::{Filter, FilterSet, Json, limits, text};
use libfuzzer_sys::fuzz_target;
use serde_json::Value;
use serde_json::value::RawValue;

fuzz_target!(|input: &str| {
    let (data, patterns) = input.split_once('\n').unwrap_or((input, ""));
    let (mut filters, mut written) = (Vec::new(), Vec::new());
    for pattern in patterns.lines().map(|pattern| format!(r#"{{"data":{pattern}}}"#)) {
        if let Ok(filter) = serde_json::from_str::<Filter>(&pattern) {
            filters.push(filter);
            written.push(Value::Object(serde_json::from_str(&pattern).unwrap()));
        }
    }

    // Neither of these may panic, even if the data is not JSON.
    let event = format!(r#"{{"data":{data}}}"#);
    let matched = FilterSet::new(filters.iter().map(Some)).matches(&Json::new(&event));
    let value = Json::new(data).to_value();

    let Ok(raw) = serde_json::from_str::<&RawValue>(data) else { return };
    if text::json_depth(data) > limits::DATA_DEPTH {
        return;
    }
    check_slices(data, raw);
    if let Ok(expected) = serde_json::from_str(data) {
        assert!(is_equivalent(&value, &expected), "{value} is not {expected}");
    }
    let event = serde_json::from_str(&event).unwrap();
    for (position, pattern) in written.iter().enumerate() {
        assert_eq!(matched.contains(position), reference::matches(pattern, Some(event)), "{pattern}");
    }
});

fn check_slices(data: &str, raw: &RawValue) {
    assert_eq!(Json::new(data).cursor().next_value(), Some(Json::new(raw.get())));
    if let Ok(items) = serde_json::from_str::<Vec<&RawValue>>(data) {
        let mut cursor = Json::new(data).cursor();
        assert_eq!(cursor.next(), Some(Token::BeginArray));
        for item in items {
            assert_eq!(cursor.next_value(), Some(Json::new(item.get())));
        }
        assert_eq!(cursor.next_value(), None);
    }
}

/// The only difference allowed is that `serde_json` rounds a tiny number to zero, and the scanner does not.
fn is_equivalent(found: &Value, expected: &Value) -> bool {
    match (found, expected) {
        (Value::Array(found), Value::Array(expected)) => {
            found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| is_equivalent(a, b))
        }
        (Value::Object(found), Value::Object(expected)) => {
            found.keys().eq(expected.keys())
                && found.values().zip(expected.values()).all(|(a, b)| is_equivalent(a, b))
        }
        _ => found == expected || (*expected == 0.0 && found.as_f64().map(f64::abs) == Some(5e-324)),
    }
}
