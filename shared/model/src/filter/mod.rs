//! Content filters, in the pattern syntax of Amazon EventBridge.
//!
//! A [`Filter`] is a pattern that has been validated. A [`FilterSet`] merges a tenant's filters into one
//! tree of field paths, and matches all of them in a single pass over the event's JSON text. The rules
//! are these:
//!
//! - A value passes a list of tests if it passes any of them. Tests see only scalars, never objects.
//! - An object matches if every field of the pattern does. The last of several equal keys counts.
//! - An array, however deeply nested, matches if one of its items does. An empty array is absent.
//! - Two integers compare exactly, and any other two numbers compare as `f64`.

mod fields;
mod mask;
mod node;
mod number;
mod pattern;
mod ranges;
mod scalars;
mod set;
mod strings;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Map, Value};

use crate::Json;
use crate::text::{quote, suggest};
use pattern::Pattern;
pub use set::{FilterMatches, FilterSet};

const ROOTS: [&str; 3] = ["type", "attributes", "data"];

/// A valid pattern, held as compact JSON text. It is parsed only when an event is matched against it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Map<String, Value>")]
pub struct Filter(Box<RawValue>);

impl Filter {
    /// `event` is `{"type", "attributes", "data"}`. Each call compiles the filter, so use a [`FilterSet`]
    /// for several filters or several events.
    pub fn matches(&self, event: &Json) -> bool {
        FilterSet::new([Some(self)]).matches(event).contains(0)
    }

    fn as_json(&self) -> &str {
        self.0.get()
    }

    /// Loads a stored filter without parsing it. It was validated before it was stored, and every
    /// delivery attempt loads its webhook without needing the filter.
    pub(crate) fn deserialize_stored<'de, D: Deserializer<'de>>(stored: D) -> Result<Option<Self>, D::Error> {
        Ok(Option::<Box<RawValue>>::deserialize(stored)?.map(Self))
    }

    /// This is `None` only for a stored filter that has been damaged.
    fn pattern(&self) -> Option<Pattern> {
        Pattern::parse(&Json::new(self.as_json()).to_value(), "").ok()
    }
}

impl PartialEq for Filter {
    fn eq(&self, other: &Self) -> bool {
        self.as_json() == other.as_json()
    }
}

impl TryFrom<Map<String, Value>> for Filter {
    type Error = String;

    fn try_from(fields: Map<String, Value>) -> Result<Self, String> {
        if let Some(root) = fields.keys().find(|name| !ROOTS.contains(&name.as_str())) {
            return Err(format!("an event has no {}; {}", quote(root), suggest(root, ROOTS)));
        }
        let written = Value::Object(fields);
        Pattern::parse(&written, "")?;
        to_raw_value(&written).map(Self).map_err(|error| error.to_string())
    }
}

impl From<Filter> for Map<String, Value> {
    fn from(filter: Filter) -> Self {
        match Json::new(filter.as_json()).to_value() {
            Value::Object(fields) => fields,
            _ => Self::new(),
        }
    }
}
