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
