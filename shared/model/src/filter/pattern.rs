//! Parses one filter, and explains what is wrong with an invalid one.

use std::sync::Arc;

use serde_json::Value;

use super::number::{Comparison, Number};
use crate::text::{quote, suggest};

const OPERATORS: [&str; 5] = ["prefix", "suffix", "numeric", "exists", "anything-but"];

/// What one filter requires of the value at one path. Cloning it copies only a pointer.
#[derive(Clone)]
pub enum Pattern {
    /// Every field must match.
    Fields(Arc<[(String, Pattern)]>),
    /// At least one test must pass.
    AnyOf(Arc<[Test]>),
}

pub enum Test {
    /// `None` is `null`.
    Literal(Option<bool>),
    Number(Number),
    String(String),
    Prefix(String),
    Suffix(String),
    /// Every comparison must hold.
    Numeric(Vec<(Comparison, Number)>),
    Exists(bool),
    /// This holds only exact values, prefixes and suffixes.
    AnythingBut(Vec<Test>),
}

impl Pattern {
    /// `path` is empty at the root, and otherwise has a dot before each name.
    pub fn parse(written: &Value, path: &str) -> Result<Self, String> {
        let at = |cause: String| {
            if path.is_empty() { cause } else { format!("at {}, {cause}", quote(&path[1..])) }
        };
        match written {
            Value::Object(fields) if fields.contains_key("$or") => {
                Err(at("`$or` is not supported; list values, or use two webhooks".into()))
            }
            Value::Object(fields) if !fields.is_empty() => {
                let field = |(name, inner): (&String, &Value)| {
                    Ok((name.clone(), Self::parse(inner, &format!("{path}.{name}"))?))
                };
                fields.iter().map(field).collect::<Result<_, _>>().map(Self::Fields)
            }
            Value::Array(tests) if !tests.is_empty() => {
                tests.iter().map(Test::parse).collect::<Result<_, _>>().map(Self::AnyOf).map_err(at)
            }
            _ => Err(at(
                r#"write an object of fields, or a list of values such as ["paid"], that is not empty"#
                    .into(),
            )),
        }
    }

    /// Whether the pattern matches when the event has nothing at its path.
    pub fn matches_absent(&self) -> bool {
        match self {
            Self::Fields(fields) => fields.iter().all(|(_, inner)| inner.matches_absent()),
            Self::AnyOf(tests) => tests.iter().any(|test| matches!(test, Test::Exists(false))),
        }
    }
}

impl Test {
    fn parse(written: &Value) -> Result<Self, String> {
        let malformed = || "each item must be a value, or an object with one operator".to_owned();
        match written {
            Value::Null => Ok(Self::Literal(None)),
            Value::Bool(value) => Ok(Self::Literal(Some(*value))),
            Value::Number(number) => Number::from_json(number).map(Self::Number).ok_or_else(malformed),
            Value::String(text) => Ok(Self::String(text.clone())),
            Value::Object(fields) => match fields.iter().next() {
                Some((name, operand)) if fields.len() == 1 => Self::parse_operator(name, operand),
                _ => Err(malformed()),
            },
            Value::Array(_) => Err(malformed()),
        }
    }

    fn parse_operator(name: &str, operand: &Value) -> Result<Self, String> {
        match (name, operand) {
            ("prefix", Value::String(text)) => Ok(Self::Prefix(text.clone())),
            ("suffix", Value::String(text)) => Ok(Self::Suffix(text.clone())),
            ("prefix" | "suffix", _) => Err(format!("`{name}` takes a string")),
            ("exists", _) => operand.as_bool().map(Self::Exists).ok_or("`exists` takes true or false".into()),
            ("numeric", _) => Self::parse_numeric(operand)
                .ok_or(r#"`numeric` takes one or two comparisons, such as [">", 0, "<=", 5]"#.into()),
            ("anything-but", _) => {
                let items = operand.as_array().map_or(std::slice::from_ref(operand), Vec::as_slice);
                let tests: Vec<_> = items.iter().map(Self::parse).collect::<Result<_, _>>()?;
                let is_unsupported =
                    |test: &Self| matches!(test, Self::Numeric(_) | Self::Exists(_) | Self::AnythingBut(_));
                if tests.is_empty() || tests.iter().any(is_unsupported) {
                    return Err("`anything-but` takes values, a `prefix` or a `suffix`".into());
                }
                Ok(Self::AnythingBut(tests))
            }
            _ => Err(format!("the operator {} is not supported; {}", quote(name), suggest(name, OPERATORS))),
        }
    }

    fn parse_numeric(operand: &Value) -> Option<Self> {
        let (pairs @ ([_] | [_, _]), []) = operand.as_array()?.as_chunks() else { return None };
        let bound = |[sign, number]: &[Value; 2]| {
            Some((Comparison::parse(sign.as_str()?)?, Number::from_json(number.as_number()?)?))
        };
        pairs.iter().map(bound).collect::<Option<_>>().map(Self::Numeric)
    }
}
