//! Finds the filters that accept a string.
//!
//! Strings that share a prefix are adjacent in byte order, and strings that share a suffix are adjacent
//! when their bytes are reversed. So one index in each direction handles almost every test.

use std::ops::Range;
use std::sync::Arc;

use super::mask::Mask;
use super::pattern::Test;
use super::ranges::{RangeIndex, complement};

type Key = Vec<u8>;

/// UTF-8 never contains this byte, so it sorts after any text.
const AFTER_TEXT: u8 = 0xFF;

pub struct StringIndex {
    /// A string passes if either direction accepts it.
    either: TwoWayIndex,
    /// An `anything-but` that lists both a prefix and a suffix needs both directions to accept the string.
    /// Layer `n` holds each filter's `n`th such test, along with the filters that have one.
    layers: Vec<(Mask, TwoWayIndex)>,
}

struct TwoWayIndex {
    forward: RangeIndex<Key>,
    backward: RangeIndex<Key>,
}

/// The keys that one filter accepts in each direction.
#[derive(Default)]
struct Accepted {
    forward: Vec<Range<Key>>,
    backward: Vec<Range<Key>>,
}

impl StringIndex {
    pub fn new(filters: &[(usize, Arc<[Test]>)]) -> Self {
        let (mut either, mut layers) = (Vec::new(), Vec::<Vec<_>>::new());
        for (filter, tests) in filters {
            let (one_way, two_way) = accepted_keys(tests);
            either.push((*filter, one_way));
            layers.resize_with(layers.len().max(two_way.len()), Vec::new);
            for (layer, accepted) in layers.iter_mut().zip(two_way) {
                layer.push((*filter, accepted));
            }
        }
        let index_layer = |layer: Vec<(usize, Accepted)>| {
            (layer.iter().map(|(filter, _)| *filter).collect(), TwoWayIndex::new(layer))
        };
        Self { either: TwoWayIndex::new(either), layers: layers.into_iter().map(index_layer).collect() }
    }

    /// Adds the filters that accept `text` to `matched`.
    pub fn add_matches(&self, text: &str, mut matched: Mask) -> Mask {
        matched = matched | self.either.forward(text) | self.either.backward(text);
        for (filters, layer) in &self.layers {
            // Each layer's filters are a subset of the previous layer's.
            if *filters & !matched == Mask::EMPTY {
                break;
            }
            matched = matched | (layer.forward(text) & layer.backward(text));
        }
        matched
    }
}

impl TwoWayIndex {
    fn new(filters: Vec<(usize, Accepted)>) -> Self {
        let split = |(filter, keys): (usize, Accepted)| ((filter, keys.forward), (filter, keys.backward));
        let (forward, backward): (Vec<_>, Vec<_>) = filters.into_iter().map(split).unzip();
        Self { forward: RangeIndex::new(forward), backward: RangeIndex::new(backward) }
    }

    fn forward(&self, text: &str) -> Mask {
        self.forward.get_by(|boundary| boundary.as_slice() <= text.as_bytes())
    }

    fn backward(&self, text: &str) -> Mask {
        self.backward.get_by(|boundary| boundary.iter().copied().le(text.bytes().rev()))
    }
}

/// Returns the keys of all tests that need only one direction, and those of each test that needs both.
fn accepted_keys(tests: &[Test]) -> (Accepted, Vec<Accepted>) {
    let (mut one_way, mut two_way) = (Accepted::default(), Vec::new());
    for test in tests {
        match test {
            Test::Suffix(_) => one_way.backward.extend(backward_keys(test)),
            Test::AnythingBut(excluded) => {
                let forward = || complement(excluded.iter().filter_map(forward_keys), all_keys());
                let backward = || complement(excluded.iter().filter_map(backward_keys), all_keys());
                if !excluded.iter().any(|test| matches!(test, Test::Suffix(_))) {
                    one_way.forward.extend(forward());
                } else if !excluded.iter().any(|test| matches!(test, Test::Prefix(_))) {
                    one_way.backward.extend(backward());
                } else {
                    two_way.push(Accepted { forward: forward(), backward: backward() });
                }
            }
            _ => one_way.forward.extend(forward_keys(test)),
        }
    }
    (one_way, two_way)
}

fn forward_keys(test: &Test) -> Option<Range<Key>> {
    match test {
        Test::String(text) => Some(equal_to(text.bytes().collect())),
        Test::Prefix(text) => Some(starting_with(text.bytes().collect())),
        _ => None,
    }
}

fn backward_keys(test: &Test) -> Option<Range<Key>> {
    match test {
        Test::String(text) => Some(equal_to(text.bytes().rev().collect())),
        Test::Suffix(text) => Some(starting_with(text.bytes().rev().collect())),
        _ => None,
    }
}

fn equal_to(key: Key) -> Range<Key> {
    let end = [&key[..], &[0]].concat();
    key..end
}

fn starting_with(key: Key) -> Range<Key> {
    let end = [&key[..], &[AFTER_TEXT]].concat();
    key..end
}

fn all_keys() -> Range<Key> {
    starting_with(Key::new())
}
