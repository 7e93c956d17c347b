//! Turning a JSON body into a URL-encoded form.

use form_urlencoded::Serializer;

use super::template::Value;
use crate::Json;

/// Each member of the object becomes a field. With `brackets`, nested members become fields such as `a[b]`.
pub fn encode(json: &str, brackets: bool) -> String {
    let mut form = Serializer::new(String::new());
    match Json::new(json).members() {
        Some(members) => members.for_each(|(name, value)| append(&mut form, &name.decode(), value, brackets)),
        // Publishing refuses such data, so only the example of a test event gets here.
        None => append(&mut form, "data", Json::new(json), brackets),
    }
    form.finish()
}

/// Whether the names and values of the fields add up to more than `limit` bytes. With brackets, every value repeats the
/// names above it, so a small event can make a huge form.
pub fn exceeds_with_brackets(json: &str, limit: usize) -> bool {
    remaining(Json::new(json), 0, limit).is_none()
}

/// Subtracts the size of a value's fields from `budget`, or returns `None` if that runs out.
fn remaining(value: Json, name_length: usize, budget: usize) -> Option<usize> {
    if let Some(mut members) = value.members() {
        members.try_fold(budget, |budget, (key, inner)| {
            remaining(inner, name_length + key.decode().len() + 2, budget)
        })
    } else if let Some(items) = value.items() {
        items.enumerate().try_fold(budget, |budget, (index, inner)| {
            remaining(inner, name_length + index.to_string().len() + 2, budget)
        })
    } else {
        budget.checked_sub(name_length + value.as_str().len())
    }
}

fn append(form: &mut Serializer<String>, name: &str, value: Json, brackets: bool) {
    if let Some(members) = value.members().filter(|_| brackets) {
        members.for_each(|(key, inner)| append(form, &format!("{name}[{}]", key.decode()), inner, brackets));
    } else if let Some(items) = value.items().filter(|_| brackets) {
        items
            .enumerate()
            .for_each(|(index, inner)| append(form, &format!("{name}[{index}]"), inner, brackets));
    } else {
        form.append_pair(name, &Value::Json(value.as_str().into()).into_text());
    }
}
