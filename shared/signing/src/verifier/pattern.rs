//! Picking values out of a text such as `t=1769850300.5257a869`.

use std::fmt;

/// The search has this many steps for each byte of the text, so that a hostile text cannot make it slow.
const STEPS_PER_BYTE: usize = 64;

/// Fixed text with values in between.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern(pub Vec<Segment>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Segment {
    Text(String),
    /// A value of this many bytes, or else the shortest that lets the rest of the pattern match.
    Value(Option<usize>),
}

impl Pattern {
    /// One value after a fixed prefix, such as `sha256=`. The prefix can be empty.
    pub fn after(prefix: &str) -> Self {
        let text = (!prefix.is_empty()).then(|| Segment::Text(prefix.into()));
        Self(text.into_iter().chain([Segment::Value(None)]).collect())
    }

    /// Returns the values in order, or `None` if the whole of `text` does not match.
    pub fn read<'a>(&self, text: &'a str) -> Option<Vec<&'a str>> {
        let (mut values, mut steps) = (Vec::new(), STEPS_PER_BYTE * (text.len() + self.0.len()));
        search(&self.0, text, &mut values, &mut steps).then_some(values)
    }
}

fn search<'a>(segments: &[Segment], text: &'a str, values: &mut Vec<&'a str>, steps: &mut usize) -> bool {
    let Some((first, rest)) = segments.split_first() else { return text.is_empty() };
    let ends: Box<dyn Iterator<Item = usize>> = match (first, rest.first()) {
        (Segment::Text(fixed), _) => {
            return text.strip_prefix(fixed.as_str()).is_some_and(|text| search(rest, text, values, steps));
        }
        (Segment::Value(Some(length)), _) => Box::new(std::iter::once(*length)),
        (Segment::Value(None), None) => Box::new(std::iter::once(text.len())),
        (Segment::Value(None), Some(_)) => Box::new(0..=text.len()),
    };
    for end in ends {
        if *steps == 0 {
            return false;
        }
        *steps -= 1;
        let Some((value, after)) = text.split_at_checked(end) else { continue };
        values.push(value);
        if search(rest, after, values, steps) {
            return true;
        }
        values.pop();
    }
    false
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|segment| match segment {
            Segment::Text(text) => f.write_str(text),
            Segment::Value(_) => f.write_str("…"),
        })
    }
}
