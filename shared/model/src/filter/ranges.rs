//! Finds every filter that accepts a key with one binary search.
//!
//! Each test is expressed as ranges of sortable keys: an exact value, a prefix and a numeric comparison
//! are one range each, and `anything-but` is the gaps between ranges.

use std::collections::BTreeMap;
use std::ops::Range;

use super::mask::Mask;

pub struct RangeIndex<K> {
    /// The sorted keys at which the set of accepting filters changes.
    boundaries: Vec<K>,
    /// The filters that accept the keys from each boundary up to the next.
    filters: Vec<Mask>,
}

impl<K: Ord> RangeIndex<K> {
    /// Takes the ranges that each filter accepts. A filter may be listed only once.
    pub fn new(accepted: impl IntoIterator<Item = (usize, Vec<Range<K>>)>) -> Self {
        // A filter's merged ranges are disjoint, so its bit flips at each end of each range.
        let mut flips = BTreeMap::<K, Mask>::new();
        for (filter, ranges) in accepted {
            let bit = Mask::only(filter);
            for boundary in merge(ranges).into_iter().flat_map(|range| [range.start, range.end]) {
                let flipped = flips.entry(boundary).or_default();
                *flipped = *flipped ^ bit;
            }
        }
        let mut accepting = Mask::EMPTY;
        let accumulate = |(boundary, flipped)| {
            accepting = accepting ^ flipped;
            (boundary, accepting)
        };
        let (boundaries, filters) = flips.into_iter().map(accumulate).unzip();
        Self { boundaries, filters }
    }

    pub fn get(&self, key: &K) -> Mask {
        self.get_by(|boundary| boundary <= key)
    }

    /// Looks up a key that the caller can compare with a boundary without building a `K`.
    pub fn get_by(&self, is_at_or_before_key: impl Fn(&K) -> bool) -> Mask {
        let passed = self.boundaries.partition_point(is_at_or_before_key);
        passed.checked_sub(1).map_or(Mask::EMPTY, |last| self.filters[last])
    }
}

/// Returns the parts of `all` that none of the `excluded` ranges covers.
pub fn complement<K: Ord>(excluded: impl IntoIterator<Item = Range<K>>, all: Range<K>) -> Vec<Range<K>> {
    let (mut gaps, mut start) = (Vec::new(), all.start);
    for range in merge(excluded.into_iter().collect()) {
        gaps.push(start..range.start);
        start = range.end;
    }
    gaps.push(start..all.end);
    gaps
}

/// Returns sorted, disjoint, non-empty ranges that cover the same keys.
fn merge<K: Ord>(mut ranges: Vec<Range<K>>) -> Vec<Range<K>> {
    ranges.sort_unstable_by(|a, b| a.start.cmp(&b.start));
    let mut merged: Vec<Range<K>> = Vec::with_capacity(ranges.len());
    for range in ranges.into_iter().filter(|range| !range.is_empty()) {
        match merged.last_mut() {
            Some(last) if range.end <= last.end => {}
            Some(last) if range.start <= last.end => last.end = range.end,
            _ => merged.push(range),
        }
    }
    merged
}
