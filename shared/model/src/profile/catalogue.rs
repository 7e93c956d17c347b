//! A profile's event types, and the schema that each must fit.

use std::sync::OnceLock;

use serde_json::Value;

use super::settings::EventSettings;
use super::{Profile, ProfileError};
use crate::json::Json;
use crate::text::{quote, suggest};
use crate::{EventPattern, EventType};

pub struct Entry {
    pub name: EventType,
    pub description: String,
    pub schema: Option<Value>,
    /// JSON text.
    pub example: Option<String>,
    /// Built on first use, since only publishing needs it.
    validator: OnceLock<Result<jsonschema::Validator, String>>,
}

impl Entry {
    pub(super) fn new(name: &EventType, given: &EventSettings) -> Result<Self, ProfileError> {
        let read = |key, value: &Option<Value>| match value {
            Some(Value::String(text)) => serde_json::from_str(text).map(Some).map_err(|error| {
                ProfileError::new(
                    &["events", name.as_str(), key],
                    format!("this is not JSON ({error}); write JSON or a table"),
                )
            }),
            other => Ok(other.clone()),
        };
        let example = read("example", &given.example)?.map(|value| match &given.example {
            Some(Value::String(text)) => text.trim().to_owned(),
            _ => value.to_string(),
        });
        let (description, schema) = (given.description.clone(), read("schema", &given.schema)?);
        Ok(Self { name: name.clone(), description, schema, example, validator: OnceLock::new() })
    }

    pub(super) fn check(&self) -> Result<(), ProfileError> {
        let at = |key| move |cause| ProfileError::new(&["events", self.name.as_str(), key], cause);
        self.validator().map_err(at("schema"))?;
        self.example.as_ref().map_or(Ok(()), |example| self.validate(example)).map_err(at("example"))
    }

    fn validator(&self) -> Result<Option<&jsonschema::Validator>, String> {
        let Some(schema) = &self.schema else { return Ok(None) };
        let build = || {
            jsonschema::validator_for(schema)
                .map_err(|error| format!("this is not a JSON Schema that stands alone: {error}"))
        };
        self.validator.get_or_init(build).as_ref().map(Some).map_err(Clone::clone)
    }

    /// `data` is valid JSON whose depth has been checked. The parsed copy is used only for validation.
    fn validate(&self, data: &str) -> Result<(), String> {
        let Some(validator) = self.validator()? else { return Ok(()) };
        let value = Json::new(data).to_value();
        validator.validate(&value).map_err(|error| {
            let place = format!("data{}", error.instance_path());
            format!("{} does not fit the schema of `{}`: {}", quote(&place), self.name, error.masked())
        })
    }
}

impl Profile {
    pub fn entry(&self, event_type: &EventType) -> Option<&Entry> {
        self.catalogue.iter().find(|entry| entry.name == *event_type)
    }

    pub fn is_closed(&self) -> bool {
        !self.settings.open_catalogue && !self.catalogue.is_empty()
    }

    pub fn knows(&self, event_type: &EventType) -> bool {
        !self.is_closed() || self.entry(event_type).is_some()
    }

    pub fn check_type(&self, event_type: &EventType) -> Result<(), String> {
        if self.knows(event_type) { Ok(()) } else { Err(self.unknown(event_type.as_str())) }
    }

    pub fn check_pattern(&self, pattern: &EventPattern) -> Result<(), String> {
        let mut types = self.catalogue.iter().map(|entry| &entry.name).chain([&self.settings.test_event]);
        if !self.is_closed() || types.any(|name| pattern.matches(name)) {
            Ok(())
        } else {
            Err(self.unknown(pattern.as_str()))
        }
    }

    fn unknown(&self, name: &str) -> String {
        let advice = suggest(name, self.catalogue.iter().map(|entry| entry.name.as_str()));
        format!("{} is not in the profile's catalogue; {advice}", quote(name))
    }

    pub fn check_data(&self, event_type: &EventType, data: &str) -> Result<(), String> {
        self.entry(event_type).map_or(Ok(()), |entry| entry.validate(data))
    }

    /// The `data` of a test event of this type.
    pub fn example(&self, event_type: &EventType) -> &str {
        self.entry(event_type).and_then(|entry| entry.example.as_deref()).unwrap_or("{}")
    }
}
