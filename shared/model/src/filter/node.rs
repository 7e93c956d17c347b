//! One path in the tree that the filters are merged into.

use std::sync::OnceLock;

use super::fields::FieldIndex;
use super::mask::Mask;
use super::pattern::Pattern;
use super::scalars::ScalarIndex;
use crate::json::{Cursor, Token};

/// A node that is built when an event first has its path, so that paths no event has cost little.
#[derive(Default)]
pub struct LazyNode {
    patterns: Vec<(usize, Pattern)>,
    node: OnceLock<Box<Node>>,
}

impl LazyNode {
    pub fn add(&mut self, filter: usize, pattern: Pattern) {
        self.patterns.push((filter, pattern));
    }

    pub fn get(&self) -> &Node {
        self.node.get_or_init(|| Box::new(Node::new(&self.patterns)))
    }
}

/// What every filter requires at one path. One filter may list fields where another lists tests.
#[derive(Default)]
pub struct Node {
    /// These filters have a pattern at this path.
    pub filters: Mask,
    /// These filters match when the event has nothing at this path.
    pub match_absent: Mask,
    pub fields: FieldIndex,
    scalars: ScalarIndex,
}

impl Node {
    pub fn new(patterns: &[(usize, Pattern)]) -> Self {
        let mut node = Self::default();
        for (filter, pattern) in patterns {
            node.filters = node.filters | Mask::only(*filter);
            if pattern.matches_absent() {
                node.match_absent = node.match_absent | Mask::only(*filter);
            }
            match pattern {
                Pattern::Fields(fields) => node.fields.add(*filter, fields),
                Pattern::AnyOf(tests) => node.scalars.add(*filter, tests),
            }
        }
        node
    }

    /// Consumes one value, and returns the filters whose pattern at this path matches it.
    ///
    /// Nested arrays are flattened in a loop, so recursion is only as deep as the deepest filter.
    pub fn match_value(&self, cursor: &mut Cursor) -> Mask {
        let (mut matched, mut open_arrays) = (Mask::EMPTY, 0_usize);
        let (mut has_scalar, mut has_object) = (false, false);
        while let Some(token) = cursor.next() {
            match token {
                Token::BeginArray => open_arrays += 1,
                Token::EndArray => open_arrays = open_arrays.saturating_sub(1),
                Token::BeginObject => {
                    has_object = true;
                    matched = matched | self.fields.match_object(cursor);
                }
                scalar => {
                    has_scalar = true;
                    matched = self.scalars.add_matches(scalar, matched);
                }
            }
            if open_arrays == 0 {
                break;
            }
        }
        let absent_for = match (has_scalar, has_object) {
            // A scalar has no fields, so every field that a filter lists is absent from it.
            (true, _) => self.fields.filters(),
            // Tests see only scalars.
            (false, true) => !self.fields.filters(),
            (false, false) => self.filters,
        };
        matched | (self.match_absent & absent_for)
    }
}
