//! Lists of HTTP statuses, such as `[200, "3xx"]`.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Statuses(Vec<Entry>);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "Value")]
enum Entry {
    Code(u16),
    /// Every status that starts with this digit.
    Class(u16),
}

impl Statuses {
    /// Every 2xx status.
    pub fn successful() -> Self {
        Self(vec![Entry::Class(2)])
    }

    pub fn contains(&self, status: u16) -> bool {
        self.0.iter().any(|entry| *entry == Entry::Code(status) || *entry == Entry::Class(status / 100))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Written for a sentence: `200, 204 or 3xx`.
impl fmt::Display for Statuses {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (position, entry) in self.0.iter().enumerate() {
            let separator = if position + 1 == self.0.len() { " or " } else { ", " };
            f.write_str(if position == 0 { "" } else { separator })?;
            match entry {
                Entry::Code(code) => write!(f, "{code}")?,
                Entry::Class(digit) => write!(f, "{digit}xx")?,
            }
        }
        Ok(())
    }
}

impl TryFrom<Value> for Entry {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let text = value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_lowercase());
        match text
            .strip_suffix("xx")
            .map_or_else(|| text.parse().map(Self::Code), |digit| digit.parse().map(Self::Class))
        {
            Ok(entry @ (Self::Code(200..=599) | Self::Class(2..=5))) => Ok(entry),
            _ => Err(format!(
                "{} is not a status; write one from 200 to 599, or a class such as \"5xx\"",
                crate::text::quote(&text)
            )),
        }
    }
}

impl From<Entry> for Value {
    fn from(entry: Entry) -> Self {
        match entry {
            Entry::Code(code) => code.into(),
            Entry::Class(digit) => format!("{digit}xx").into(),
        }
    }
}
