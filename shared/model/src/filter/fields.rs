//! Finds the filters whose fields at one path all match an object.

use std::collections::HashMap;

use super::mask::{Counters, Mask};
use super::node::{LazyNode, Node};
use super::pattern::Pattern;
use crate::json::{Cursor, Token};

#[derive(Default)]
pub struct FieldIndex {
    /// These filters list fields at this path.
    filters: Mask,
    /// Each name's position in `children`.
    names: HashMap<String, usize>,
    children: Vec<LazyNode>,
    /// The number of fields that each filter needs to be present. Comparing counts finds the filters
    /// that lack one, at a cost that depends on the object and not on how many fields the filters name.
    required: Counters,
}

/// The filters that one of an object's fields satisfies.
pub struct FieldResult<'a> {
    child: usize,
    node: &'a Node,
    matched: Mask,
}

impl FieldIndex {
    pub fn add(&mut self, filter: usize, fields: &[(String, Pattern)]) {
        self.filters = self.filters | Mask::only(filter);
        for (name, pattern) in fields {
            let child = *self.names.entry(name.clone()).or_insert_with(|| {
                self.children.push(LazyNode::default());
                self.children.len() - 1
            });
            self.children[child].add(filter, pattern.clone());
            if !pattern.matches_absent() {
                self.required.increment(Mask::only(filter));
            }
        }
    }

    pub fn filters(&self) -> Mask {
        self.filters
    }

    /// Consumes an object whose opening brace has been consumed, and returns the filters that match it.
    pub fn match_object(&self, cursor: &mut Cursor) -> Mask {
        if self.children.is_empty() {
            cursor.skip_container();
            return Mask::EMPTY;
        }
        let mut results = Vec::new();
        while let Some(Token::Key(name)) = cursor.next() {
            results.extend(self.match_field(&name.decode(), cursor));
        }
        self.combine(results)
    }

    /// Consumes a field's value. If no filter names the field, this skips the value and returns `None`.
    pub fn match_field(&self, name: &str, cursor: &mut Cursor) -> Option<FieldResult<'_>> {
        let Some(&child) = self.names.get(name) else {
            cursor.next_value();
            return None;
        };
        let node = self.children[child].get();
        Some(FieldResult { child, node, matched: node.match_value(cursor) })
    }

    /// Returns the filters that match an object whose fields, in order, gave these results.
    pub fn combine(&self, mut results: Vec<FieldResult>) -> Mask {
        // The sort is stable, so only the last of several equal keys is kept.
        results.reverse();
        results.sort_by_key(|result| result.child);
        results.dedup_by_key(|result| result.child);

        let (mut failed, mut present) = (Mask::EMPTY, Counters::default());
        for FieldResult { node, matched, .. } in results {
            failed = failed | (node.filters & !matched);
            present.increment(node.filters & !node.match_absent);
        }
        self.filters & !(failed | present.differences(&self.required))
    }
}
