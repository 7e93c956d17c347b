//! The structure of a JSON template: which placeholder stands at which path.

use serde_json::Value;

use crate::profile::template::{Piece, Placeholder, Template};

/// These noncharacters surround a placeholder's number while the template is parsed as JSON.
const MARK: char = '\u{FDD0}';

/// Text with placeholders in it. Each placeholder has its number in the template.
pub type Parts<'a> = Vec<Part<'a>>;

#[derive(Clone)]
pub enum Part<'a> {
    Text(String),
    Slot(usize, &'a Placeholder),
}

pub enum Node<'a> {
    Object(Vec<(Parts<'a>, Node<'a>)>),
    Array(Vec<Node<'a>>),
    /// A string, or a constant as its text.
    Text(Parts<'a>),
    /// A placeholder that is a whole JSON value.
    Value(usize, &'a Placeholder),
    /// A placeholder that gives members to the object around it.
    Members(usize, &'a Placeholder),
}

pub fn parts_of(template: &Template) -> Parts<'_> {
    let mut count = 0;
    let parts = template.pieces.iter().map(|piece| match piece {
        Piece::Text(text) => Part::Text(text.clone()),
        Piece::Slot { placeholder, .. } => {
            count += 1;
            Part::Slot(count - 1, placeholder)
        }
    });
    parts.collect()
}

pub fn slots<'a>(parts: &[Part<'a>]) -> Vec<(usize, &'a Placeholder)> {
    parts
        .iter()
        .filter_map(|part| if let Part::Slot(number, slot) = part { Some((*number, *slot)) } else { None })
        .collect()
}

/// Returns `None` if there is a placeholder among the parts.
pub fn literal<'p>(parts: &'p [Part]) -> Option<&'p str> {
    match parts {
        [] => Some(""),
        [Part::Text(text)] => Some(text),
        _ => None,
    }
}

impl<'a> Node<'a> {
    /// Returns `None` if the template's structure depends on its values.
    pub fn of(template: &'a Template) -> Option<Self> {
        let (mut json, mut slots) = (String::new(), Vec::new());
        for piece in &template.pieces {
            match piece {
                Piece::Text(text) => json += text,
                Piece::Slot { placeholder, quoted } => {
                    let mark = format!("{MARK}{}{MARK}", slots.len());
                    json += &match (quoted, placeholder.is_members()) {
                        (true, _) => mark,
                        (false, false) => format!("\"{mark}\""),
                        (false, true) => format!("\"{mark}\":\"{mark}\""),
                    };
                    slots.push((placeholder, *quoted));
                }
            }
        }
        Self::from_marked(&serde_json::from_str(&json).ok()?, &slots)
    }

    fn from_marked(json: &Value, slots: &[(&'a Placeholder, bool)]) -> Option<Self> {
        let parts = |text: &str| -> Option<Parts<'a>> {
            let part = |(position, text): (usize, &str)| match position % 2 {
                0 => Some(Part::Text(text.into())),
                _ => {
                    text.parse().ok().and_then(|number: usize| Some(Part::Slot(number, slots.get(number)?.0)))
                }
            };
            text.split(MARK).enumerate().filter(|(_, text)| !text.is_empty()).map(part).collect()
        };
        let inner = |json| Self::from_marked(json, slots);
        Some(match json {
            Value::Object(members) => Self::Object(
                members.iter().map(|(name, value)| parts(name).zip(inner(value))).collect::<Option<_>>()?,
            ),
            Value::Array(items) => Self::Array(items.iter().map(inner).collect::<Option<_>>()?),
            Value::String(text) => match &parts(text)?[..] {
                [Part::Slot(number, slot)] if slot.is_members() => Self::Members(*number, slot),
                [Part::Slot(number, slot)] if !slots[*number].1 => Self::Value(*number, slot),
                parts => Self::Text(parts.into()),
            },
            Value::Null => Self::Text(Vec::new()),
            constant => Self::Text(vec![Part::Text(constant.to_string())]),
        })
    }

    /// The nodes without children, each with its path. Members whose names have placeholders are left out.
    pub fn leaves(&self) -> Vec<(Vec<String>, &Self)> {
        let children: Vec<(Option<String>, &Self)> = match self {
            Self::Object(members) => members
                .iter()
                .filter_map(|(name, node)| match node {
                    Self::Members(..) => Some((None, node)),
                    _ => Some((Some(literal(name)?.into()), node)),
                })
                .collect(),
            Self::Array(items) => {
                items.iter().enumerate().map(|(at, node)| (Some(at.to_string()), node)).collect()
            }
            leaf => return vec![(Vec::new(), leaf)],
        };
        let mut leaves = Vec::new();
        for (key, child) in children {
            leaves.extend(
                child
                    .leaves()
                    .into_iter()
                    .map(|(path, leaf)| (key.iter().cloned().chain(path).collect(), leaf)),
            );
        }
        leaves
    }

    /// A leaf's content.
    pub fn parts(&self) -> Parts<'a> {
        match self {
            Self::Text(parts) => parts.clone(),
            Self::Value(number, slot) | Self::Members(number, slot) => vec![Part::Slot(*number, slot)],
            Self::Object(_) | Self::Array(_) => Vec::new(),
        }
    }
}
