//! Settings that are accepted, but that probably do not do what their author meant.

use crate::WebhookField;
use crate::profile::settings::BodyType;
use crate::profile::template::Source;
use crate::profile::{Profile, ProfileError};

impl Profile {
    pub fn warnings(&self) -> Vec<ProfileError> {
        let (settings, mut warnings) = (&self.settings, Vec::new());
        for (table, schedule) in super::schedules(settings) {
            let attempts = schedule.waits().count() + 1;
            if schedule.max_attempts.is_some_and(|max| max > attempts) {
                let message = format!(
                    "the delays end after {attempts} attempts, so no more are made; to reach max_attempts, add delays or set `repeat_last = true`"
                );
                warnings.push(table.error(&["max_attempts"], message));
            }
        }
        if let Some((name, kind)) =
            settings.headers.iter().find(|(name, _)| name.eq_ignore_ascii_case("content-type"))
            && settings.body_type == BodyType::Json
            && kind.to_lowercase().contains("form")
        {
            let message = "it announces a form, but the body is sent as JSON; to send a form, set `body_type = \"form\"`";
            warnings.push(ProfileError::new(&["headers", name], message));
        }
        if !self.body.placeholders().any(|slot| matches!(slot.source, Source::Data(_))) {
            warnings.push(ProfileError::new(
                &["body"],
                "it has no {data} and no part of it, so receivers never get the event's data",
            ));
        }
        if WebhookField::is_response_field(&settings.secret.field) {
            let message = "a webhook's response has another field with this name, which the secret hides; use another name";
            warnings.push(ProfileError::new(&["secret", "field"], message));
        }
        let headers = self.headers.iter().map(|(name, template)| (vec!["headers", name], template));
        for (key, template) in headers.chain([(vec!["body"], &self.body)]) {
            for slot in template
                .placeholders()
                .filter(|slot| matches!(&slot.source, Source::Attribute(name) if name.contains(':')))
            {
                let message = format!(
                    "what follows the colon in {slot} is not a format that works here, so it is read as part of the attribute's name"
                );
                warnings.push(ProfileError::new(&key, message));
            }
        }
        warnings
    }
}
