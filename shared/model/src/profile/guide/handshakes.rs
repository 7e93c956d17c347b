//! The guide's description of the requests that check a new URL.

use super::bullets;
use super::steps::{shown, terminology};
use crate::profile::Profile;
use crate::profile::compile::Handshake;
use crate::profile::settings::HandshakeSignature;

impl Profile {
    pub(super) fn handshakes_section(&self) -> Option<String> {
        let requests: Vec<_> =
            self.handshakes.iter().map(|handshake| self.handshake_text(handshake)).collect();
        let introduction = "## Verifying your URL\n\nWhen you create a webhook or change its URL, we check the URL as described \
            below. If a check fails, a new webhook is saved disabled, and a changed one keeps its old URL. Enabling the webhook \
            repeats the checks.\n";
        (!requests.is_empty()).then(|| format!("{introduction}\n{}", requests.join("\n")))
    }

    fn handshake_text(&self, handshake: &Handshake) -> String {
        let settings = &handshake.settings;
        let signature = match settings.signature {
            _ if self.signers.is_empty() => "",
            HandshakeSignature::Valid => " that is signed like any other",
            HandshakeSignature::Invalid => " whose signature is wrong on purpose",
            HandshakeSignature::None => " without a signature",
        };
        let mut text = format!(
            "### `{}`\n\nWe send a `{}` request{signature}.",
            handshake.name,
            settings.method.as_str()
        );
        for (what, named) in [("query parameter", &handshake.query), ("header", &handshake.headers)] {
            text.extend(
                named.iter().map(|(name, template)| format!(" Its {what} `{name}` is {}.", shown(template))),
            );
        }
        text += &match settings.body.is_empty() {
            true => " It has no body.\n".into(),
            false => {
                let event_type = crate::EventType(format!("handshake.{}", handshake.name));
                format!(
                    " Its body looks like this:\n\n{}",
                    self.fenced_body(&self.handshake_sample(&event_type).body)
                )
            }
        };
        let expectations = std::iter::once(format!("Respond with the status {}.", settings.expect_status))
            .chain(
                handshake
                    .expect_headers
                    .iter()
                    .map(|(name, value)| format!("Set the response header `{name}` to {}.", shown(value))),
            )
            .chain(
                handshake
                    .expect_json
                    .iter()
                    .map(|(path, value)| format!("Respond with JSON in which `{path}` is {}.", shown(value))),
            )
            .chain(
                handshake.expect_body.iter().map(|body| format!("Make the response's body {}.", shown(body))),
            );
        let expected = handshake
            .expect_headers
            .iter()
            .chain(&handshake.expect_json)
            .map(|(_, template)| template)
            .chain(&handshake.expect_body);
        let terms = terminology(self.explained_placeholders(Some(handshake), expected));
        format!("{text}\n{}", bullets(expectations.chain(terms).map(Some)))
    }
}
