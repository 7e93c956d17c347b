//! Finds the filters whose tests at one path accept a scalar.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::mask::Mask;
use super::number::{ALL_KEYS, Number};
use super::pattern::Test;
use super::ranges::{RangeIndex, complement};
use super::strings::StringIndex;
use crate::json::Token;

/// The index for each kind of scalar is built when an event first has that kind at this path.
#[derive(Default)]
pub struct ScalarIndex {
    tests: Vec<(usize, Arc<[Test]>)>,
    /// These filters have `exists: true`, which accepts every scalar.
    accept_all: Mask,
    literals: OnceLock<RangeIndex<i128>>,
    integers: OnceLock<RangeIndex<i128>>,
    floats: OnceLock<RangeIndex<i128>>,
    strings: OnceLock<StringIndex>,
}

impl ScalarIndex {
    pub fn add(&mut self, filter: usize, tests: &Arc<[Test]>) {
        if tests.iter().any(|test| matches!(test, Test::Exists(true))) {
            self.accept_all = self.accept_all | Mask::only(filter);
        } else {
            self.tests.push((filter, tests.clone()));
        }
    }

    /// Adds the filters that accept `scalar` to `matched`.
    pub fn add_matches(&self, scalar: Token, matched: Mask) -> Mask {
        let matched = matched | self.accept_all;
        if self.tests.is_empty() {
            return matched;
        }
        match scalar {
            Token::Null => matched | self.match_literal(None),
            Token::Bool(value) => matched | self.match_literal(Some(value)),
            Token::Number(text) => {
                matched | Number::parse(text).map_or(Mask::EMPTY, |n| self.match_number(n))
            }
            Token::String(text) => self
                .strings
                .get_or_init(|| StringIndex::new(&self.tests))
                .add_matches(&text.decode(), matched),
            _ => matched,
        }
    }

    fn match_literal(&self, literal: Option<bool>) -> Mask {
        let key = |literal: Option<bool>| literal.map_or(-1, i128::from);
        let keys_of = |test: &Test| match test {
            Test::Literal(wanted) => Some(key(*wanted)..key(*wanted) + 1),
            _ => None,
        };
        self.literals.get_or_init(|| self.index(keys_of)).get(&key(literal))
    }

    fn match_number(&self, number: Number) -> Mask {
        let index = match number {
            Number::Integer(_) => self.integers.get_or_init(|| self.index(|test| number_keys(test, |n| n))),
            // A float is compared with the nearest float to each of the filter's integers.
            Number::Float(_) => {
                self.floats.get_or_init(|| self.index(|test| number_keys(test, Number::to_float)))
            }
        };
        index.get(&number.keys().start)
    }

    /// `keys_of` returns the keys that a test accepts, or `None` for a test of another kind of scalar.
    fn index(&self, keys_of: impl Fn(&Test) -> Option<Range<i128>>) -> RangeIndex<i128> {
        RangeIndex::new(self.tests.iter().map(|(filter, tests)| {
            let mut accepted = Vec::new();
            for test in tests.iter() {
                match test {
                    Test::AnythingBut(excluded) => {
                        accepted.extend(complement(excluded.iter().filter_map(&keys_of), ALL_KEYS));
                    }
                    _ => accepted.extend(keys_of(test)),
                }
            }
            (*filter, accepted)
        }))
    }
}

fn number_keys(test: &Test, convert: fn(Number) -> Number) -> Option<Range<i128>> {
    match test {
        Test::Number(wanted) => Some(convert(*wanted).keys()),
        Test::Numeric(bounds) => bounds
            .iter()
            .map(|(comparison, bound)| comparison.keys(convert(*bound)))
            .reduce(|a, b| a.start.max(b.start)..a.end.min(b.end)),
        _ => None,
    }
}
