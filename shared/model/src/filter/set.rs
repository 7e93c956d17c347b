//! Matches many filters against an event at once.

use serde_json::json;

use super::Filter;
use super::mask::Mask;
use super::node::Node;
use crate::json::Cursor;
use crate::{Attributes, EventType, Json};

/// Filters that are merged, so that matching all of them takes one pass over an event.
pub struct FilterSet {
    /// Each tree holds [`Mask::CAPACITY`] filters, which is more than one tenant can have.
    roots: Vec<Node>,
}

/// The positions in a [`FilterSet`] whose filter matched an event.
pub struct FilterMatches(Vec<Mask>);

impl FilterSet {
    /// A filter is identified by its position in `filters`. A position that has `None` never matches, and
    /// neither does a stored filter that has been damaged.
    pub fn new<'a>(filters: impl IntoIterator<Item = Option<&'a Filter>>) -> Self {
        let merge = |filters: &[Option<&Filter>]| {
            let parse = |(bit, filter): (usize, &Option<&Filter>)| Some((bit, (*filter)?.pattern()?));
            Node::new(&filters.iter().enumerate().filter_map(parse).collect::<Vec<_>>())
        };
        Self { roots: Vec::from_iter(filters).chunks(Mask::CAPACITY).map(merge).collect() }
    }

    /// `event` is `{"type", "attributes", "data"}`.
    pub fn matches(&self, event: &Json) -> FilterMatches {
        FilterMatches(self.roots.iter().map(|root| root.match_value(&mut event.cursor())).collect())
    }

    /// Matches an event that is given in parts, so that `data` is not copied.
    pub fn matches_event(
        &self,
        event_type: &EventType,
        attributes: &Attributes,
        data: &str,
    ) -> FilterMatches {
        let (event_type, attributes) = (json!(event_type).to_string(), json!(attributes).to_string());
        let parts = [("type", event_type.as_str()), ("attributes", attributes.as_str()), ("data", data)];
        let match_root = |root: &Node| {
            let match_part = |(name, json)| root.fields.match_field(name, &mut Cursor::new(json));
            root.fields.combine(parts.into_iter().filter_map(match_part).collect())
        };
        FilterMatches(self.roots.iter().map(match_root).collect())
    }
}

impl FilterMatches {
    pub fn contains(&self, position: usize) -> bool {
        self.0.get(position / Mask::CAPACITY).is_some_and(|mask| mask.contains(position % Mask::CAPACITY))
    }
}
