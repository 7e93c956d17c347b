//! Converts JSON text to the closest `serde_json::Value`.

use serde_json::{Map, Value};

use super::{Json, Token};

impl Json<'_> {
    /// Returns the closest value that `serde_json` can hold.
    ///
    /// An unpaired surrogate becomes U+FFFD, a number is clamped to the range of `f64`, and the last of
    /// several equal keys wins.
    pub fn to_value(&self) -> Value {
        // Each unfinished array or object is kept with the key under which its parent will hold it.
        let mut open: Vec<(Option<String>, Value)> = Vec::new();
        let mut key = None;
        for token in self.cursor() {
            let finished = match token {
                Token::Key(name) => {
                    key = Some(name.decode().into_owned());
                    continue;
                }
                Token::BeginObject => {
                    open.push((key.take(), Value::Object(Map::new())));
                    continue;
                }
                Token::BeginArray => {
                    open.push((key.take(), Value::Array(Vec::new())));
                    continue;
                }
                Token::EndObject | Token::EndArray => {
                    let (own_key, container) = open.pop().unwrap_or_default();
                    key = own_key;
                    container
                }
                Token::String(text) => Value::String(text.decode().into_owned()),
                Token::Number(text) => number(text),
                Token::Bool(value) => Value::Bool(value),
                Token::Null => Value::Null,
            };
            match open.last_mut() {
                Some((_, Value::Array(items))) => items.push(finished),
                Some((_, Value::Object(fields))) => {
                    fields.insert(key.take().unwrap_or_default(), finished);
                }
                _ => return finished,
            }
        }
        Value::Null
    }
}

/// Clamping keeps a number's sign and its order relative to every bound that a schema can state. A huge
/// number stays an integer, and a tiny one stays a fraction that is not zero.
fn number(text: &str) -> Value {
    const SMALLEST_POSITIVE: f64 = f64::from_bits(1);
    if let Ok(unsigned) = text.parse::<u64>() {
        return unsigned.into();
    }
    if let Ok(negative @ ..0) = text.parse::<i64>() {
        return negative.into();
    }
    let float = text.parse::<f64>().unwrap_or_default();
    let mut significand = text.bytes().take_while(|byte| !matches!(byte, b'e' | b'E'));
    if float == 0.0 && significand.any(|byte| matches!(byte, b'1'..=b'9')) {
        return SMALLEST_POSITIVE.copysign(float).into();
    }
    float.clamp(f64::MIN, f64::MAX).into()
}
