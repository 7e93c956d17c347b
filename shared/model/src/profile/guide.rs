//! The page that an operator hands to its customers, made from the profile so that it cannot drift.

use hookwright_signing::{Algorithm, Encoding, KeyFormat, Part, TimeFormat};

use super::template::Source;
use super::{Profile, snippets};
use crate::{Ordering, Span, limits};

impl Profile {
    /// The whole page, in Markdown.
    pub fn guide(&self) -> String {
        let sections = [
            self.request_section(),
            self.verifying_section(),
            self.events_section(),
            self.retries_section(),
            self.limits_section(),
        ];
        format!("# Webhooks\n\n{}", sections.join("\n"))
    }

    /// With no title, for a place that shows the events apart.
    pub fn guide_without_events(&self) -> String {
        [self.request_section(), self.verifying_section(), self.retries_section(), self.limits_section()]
            .join("\n")
    }

    fn request_section(&self) -> String {
        let settings = &self.settings;
        let event_type = self.catalogue.first().map_or(&settings.test_event, |entry| &entry.name);
        let sample = self.sample(event_type, self.example(event_type));
        let mut text = format!(
            "## The request\n\nEach event is sent to your URL as an HTTPS `POST`. Answer with any 2xx status within {}. \
             An event can arrive more than once, with the same body each time. {}\n\n{}\n\
             | Header | Example | Meaning |\n|---|---|---|\n",
            words(settings.timeout),
            match settings.ordering {
                Ordering::None => "Events can arrive in any order.",
                Ordering::Strict =>
                    "An event is sent only when the one before it has been received, or has failed for good.",
                Ordering::FirstAttempt =>
                    "Events arrive in the order in which they happened; only a retry comes later.",
            },
            fenced("json", &sample.body),
        );
        for (name, value) in &sample.headers {
            text += &format!("| `{name}` | `{}` | {} |\n", value.replace('|', "\\|"), self.meaning(name));
        }
        text
    }

    fn meaning(&self, header: &str) -> String {
        if header == self.settings.signature.header {
            return "The signature".into();
        }
        let template = self.headers.iter().find(|(name, _)| name == header);
        let Some(name) = template.and_then(|(_, template)| template.only()) else {
            return String::new();
        };
        match name.source {
            Source::Timestamp => "When this attempt was sent",
            Source::AttemptUuid => "New on each attempt",
            Source::AttemptNumber => "The attempt's number, from 1",
            Source::EventId | Source::EventUuid => "The event's id, the same on every retry",
            Source::DeliveryId | Source::DeliveryUuid => {
                "The delivery's id, the same on every retry"
            }
            Source::EventType => "The event's type",
            Source::EventTime => "When the event happened",
            Source::WebhookId => "Your webhook's id",
            Source::TenantId => "Your account's id",
            _ => "",
        }
        .into()
    }

    fn verifying_section(&self) -> String {
        let Some(scheme) = &self.scheme() else { return String::new() };
        let part = |part: &Part| match part {
            Part::Text(text) => text.escape_debug().to_string(),
            Part::Body => "{body}".into(),
            Part::Timestamp => "{timestamp}".into(),
            Part::Header(name) => format!("{{{name}}}"),
        };
        let signed: String = scheme.text.iter().map(part).collect();
        let algorithm = match scheme.algorithm {
            Algorithm::HmacSha1 => "HMAC-SHA1",
            Algorithm::HmacSha256 => "HMAC-SHA256",
            Algorithm::HmacSha512 => "HMAC-SHA512",
            Algorithm::Ed25519 => "Ed25519 signature",
        };
        let encoding = match scheme.encoding {
            Encoding::Hex => "hex",
            Encoding::UpperHex => "upper-case hex",
            Encoding::Base64 => "base64",
            Encoding::Base64Url => "URL-safe base64",
        };
        let key = match (scheme.algorithm, scheme.key) {
            (Algorithm::Ed25519, _) => "Check it with your webhook's public key, `whpk_…`.",
            (_, KeyFormat::Text) => "The key is your secret's literal text.",
            (_, KeyFormat::Whsec) => "The key is the base64 after your secret's `whsec_`, decoded.",
            (_, KeyFormat::Base64) => "The key is your secret, decoded from base64.",
            (_, KeyFormat::Hex) => "The key is your secret, decoded from hex.",
        };
        let mut text = format!(
            "## Verifying a request\n\n`{}` holds `{}`, where the signature is the {algorithm} of `{signed}`, in \
             {encoding}. {key} Use the body's raw bytes, before any JSON parser has touched them.",
            scheme.header, self.settings.signature.value,
        );
        if snippets::has_timestamp(scheme) {
            let unit = match scheme.time_format {
                TimeFormat::UnixSeconds => "Unix seconds",
                TimeFormat::UnixMillis => "Unix milliseconds",
                TimeFormat::Rfc3339 => "RFC 3339",
            };
            let tolerance = words(self.settings.signature.tolerance);
            text += &format!(
                " The timestamp is in {unit}; refuse one that is more than {tolerance} from your clock."
            );
        }
        text += &match self.can_overlap() {
            true => format!(
                " After you rotate your secret, the old one signs too for {}: accept a request if any signature matches.",
                words(self.settings.secret.overlap)
            ),
            false => " When you rotate your secret, the new one signs at once.".into(),
        };
        let (node, python) =
            (fenced("js", &snippets::node(scheme)), fenced("python", &snippets::python(scheme)));
        format!("{text}\n\n### Node\n\n{node}\n### Python\n\n{python}")
    }

    fn events_section(&self) -> String {
        let mut text = format!("## Events\n\nA test sends `{}`.", self.settings.test_event);
        text += if self.is_closed() {
            "\n"
        } else {
            " New types can appear at any time: ignore those that you do not know.\n"
        };
        for entry in &self.catalogue {
            let sample = self.sample(&entry.name, self.example(&entry.name));
            text += &format!(
                "\n### `{}`\n\n{}\n\n{}",
                entry.name,
                entry.description,
                fenced("json", &sample.body)
            );
            if let Some(schema) = &entry.schema {
                text += &format!(
                    "\nIts data fits this JSON Schema:\n\n{}",
                    fenced("json", &format!("{schema:#}"))
                );
            }
        }
        text
    }

    fn retries_section(&self) -> String {
        let (retry, disable) = (&self.settings.retry, &self.settings.disable);
        let mut text =
            "## Retries\n\nAny other status, a redirect, a timeout or a failed connection is a failure."
                .to_owned();
        if retry.waits().is_empty() {
            text += " A failed delivery is not retried automatically.\n";
        } else {
            text += "\n\n| Attempt | Wait after the failure before it | Waits so far |\n|---|---|---|\n| 1 | | |\n";
            let mut total = Span::ZERO;
            for (index, wait) in retry.waits().iter().enumerate() {
                total = total + *wait;
                text += &format!("| {} | {} | {} |\n", index + 2, words(*wait), words(total));
            }
        }
        let rules = [
            (retry.jitter > 0.0).then(|| {
                format!("Each wait is lengthened at random by up to {:.0} %.", retry.jitter * 100.0)
            }),
            retry
                .retry_after
                .map(|most| format!("A `Retry-After` header lengthens a wait, up to {}.", words(most))),
            Some("A delivery that has failed for good can be retried by hand.".into()),
            disable.on_gone.then(|| "Answering 410 disables the webhook.".into()),
            disable.after_dead.map(|count| {
                format!("The webhook is disabled when {count} deliveries in a row fail for good.")
            }),
            disable
                .after_failing
                .map(|span| format!("The webhook is disabled after {} of nothing but failure.", words(span))),
        ];
        format!("{text}\n{}", bullets(rules))
    }

    fn limits_section(&self) -> String {
        let settings = &self.settings;
        let limits = [
            Some(format!("A request times out after {}.", words(settings.timeout))),
            settings.connect_timeout.map(|span| format!("Connecting times out after {}.", words(span))),
            settings
                .response_limit
                .map(|bytes| format!("A response of more than {bytes} bytes is a failure.")),
            Some(format!("An event's data is at most {} MiB.", limits::DATA_BYTES >> 20)),
            Some(format!(
                "You can have {} active webhooks, unless your plan says otherwise.",
                settings.webhooks.max_active
            )),
            Some(format!("Deliveries stay in the log for {}.", words(settings.retention))),
        ];
        format!("## Limits\n\n{}", bullets(limits))
    }
}

fn bullets(lines: impl IntoIterator<Item = Option<String>>) -> String {
    lines.into_iter().flatten().map(|line| format!("- {line}\n")).collect()
}

fn fenced(language: &str, code: &str) -> String {
    let longest = code.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest.max(2) + 1);
    format!("{fence}{language}\n{}\n{fence}\n", code.trim_end())
}

/// `2 min 5 s`.
fn words(span: Span) -> String {
    let mut rest = span.as_millis();
    let mut parts = Vec::new();
    for (unit, size) in [("day", 86_400_000), ("h", 3_600_000), ("min", 60_000), ("s", 1000), ("ms", 1)] {
        let count = rest / size;
        rest %= size;
        if count > 0 {
            parts.push(format!("{count} {unit}{}", if unit == "day" && count > 1 { "s" } else { "" }));
        }
    }
    if parts.is_empty() { "0 s".into() } else { parts.join(" ") }
}
