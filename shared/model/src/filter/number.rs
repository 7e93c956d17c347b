//! Maps numbers to sortable keys, and comparisons to ranges of keys.
//!
//! Two integers compare exactly, and any other pair compares as `f64`. A key therefore has the `f64`
//! in its high bits, and an integer's distance from that `f64` in its low bits. A float stands for all
//! the keys that share its high bits, so it equals every integer that rounds to it.

use std::ops::Range;

pub const ALL_KEYS: Range<i128> = i128::MIN..i128::MAX;

const KEYS_PER_FLOAT: i128 = 1 << 32;

#[derive(Clone, Copy)]
pub enum Number {
    Integer(i128),
    Float(f64),
}

#[derive(Clone, Copy)]
pub enum Comparison {
    Less,
    LessOrEqual,
    Equal,
    GreaterOrEqual,
    Greater,
}

impl Number {
    /// A number that is too large for `f64` becomes infinite, so it still compares correctly.
    pub fn parse(text: &str) -> Option<Self> {
        text.parse().map(Self::Integer).or_else(|_| text.parse().map(Self::Float)).ok()
    }

    pub fn from_json(number: &serde_json::Number) -> Option<Self> {
        number.as_i128().map(Self::Integer).or_else(|| number.as_f64().map(Self::Float))
    }

    pub fn to_float(self) -> Self {
        match self {
            Self::Integer(integer) => Self::Float(integer as f64),
            float => float,
        }
    }

    /// Returns the keys that are equal to this number.
    pub fn keys(self) -> Range<i128> {
        match self {
            Self::Float(float) => first_key(float)..first_key(float) + KEYS_PER_FLOAT,
            Self::Integer(integer) => {
                // Clamping affects only integers far beyond 64 bits, which a filter holds as floats.
                let (float, middle) = (integer as f64, KEYS_PER_FLOAT / 2);
                let key = first_key(float) + middle + (integer - float as i128).clamp(-middle, middle - 1);
                key..key + 1
            }
        }
    }
}

fn first_key(float: f64) -> i128 {
    // Floats of one sign are ordered like their bit patterns. Both zeros get the same key.
    let magnitude = i128::from(float.abs().to_bits()) * KEYS_PER_FLOAT;
    if float < 0.0 { -magnitude } else { magnitude }
}

impl Comparison {
    pub fn parse(sign: &str) -> Option<Self> {
        match sign {
            "<" => Some(Self::Less),
            "<=" => Some(Self::LessOrEqual),
            "=" => Some(Self::Equal),
            ">=" => Some(Self::GreaterOrEqual),
            ">" => Some(Self::Greater),
            _ => None,
        }
    }

    /// Returns the keys that pass this comparison with `bound`.
    pub fn keys(self, bound: Number) -> Range<i128> {
        let equal = bound.keys();
        match self {
            Self::Less => ALL_KEYS.start..equal.start,
            Self::LessOrEqual => ALL_KEYS.start..equal.end,
            Self::Equal => equal,
            Self::GreaterOrEqual => equal.start..ALL_KEYS.end,
            Self::Greater => equal.end..ALL_KEYS.end,
        }
    }
}
