//! What a placeholder's value looks like, for finding it in a text and for judging a captured one.

use hookwright_signing::verifier::{Pattern, Segment};
use hookwright_signing::{Encoding, Method};

use super::skeleton::{Part, slots};
use crate::profile::Profile;
use crate::profile::template::{Format, Placeholder, Source, TimeStyle};
use crate::{Time, Uid};

/// Any time serves, as long as its Unix seconds have ten digits.
const EXAMPLE_SECONDS: u64 = 1_769_850_300;

impl Profile {
    /// A placeholder's formats, with the format that a time has by default made explicit.
    pub(super) fn formats_of(&self, slot: &Placeholder) -> Vec<Format> {
        let default = match (&slot.source, slot.formats.first()) {
            (_, Some(Format::Time(_))) => None,
            (Source::Timestamp, _) => Some(self.settings.signature.timestamp.into()),
            (Source::EventTime, _) => Some(TimeStyle::Iso(3)),
            _ => None,
        };
        let written = slot.formats.iter().filter(|format| **format != Format::String).cloned();
        default.map(Format::Time).into_iter().chain(written).collect()
    }

    /// `signer` names the signature that a bare `{signature}` stands for. Lengths are set only where there are several
    /// values to tell apart.
    pub(super) fn pattern_of(&self, parts: &[Part], signer: Option<&str>) -> Pattern {
        let has_several = slots(parts).len() > 1;
        let segment = |part: &Part| match part {
            Part::Text(text) => Segment::Text(text.clone()),
            Part::Slot(_, slot) => Segment::Value(self.length_of(slot, signer).filter(|_| has_several)),
        };
        Pattern(parts.iter().map(segment).collect())
    }

    fn length_of(&self, slot: &Placeholder, signer: Option<&str>) -> Option<usize> {
        match (&slot.source, &self.formats_of(slot)[..]) {
            (Source::Timestamp, [Format::Time(style)]) if !matches!(style, TimeStyle::Pattern(_)) => {
                Some(style.write(Time::from_seconds(EXAMPLE_SECONDS)).len())
            }
            (Source::EventUuid | Source::DeliveryUuid | Source::AttemptUuid, []) => Some(36),
            (Source::AttemptNonce, []) => Some(64),
            (Source::Signature(name), []) => {
                let signer =
                    self.signers.iter().find(|other| other.name.as_deref() == name.as_deref().or(signer))?;
                let bytes = match signer.method {
                    _ if signer.settings.claims.is_some() => return None,
                    Method::Ed25519 | Method::EcdsaP256Sha256Raw => 64,
                    method if method.key_type().is_some() => return None,
                    method => method.sign("", signer.settings.key.into(), b"").ok()?.len(),
                };
                Some(Encoding::from(signer.settings.encoding).encode(&vec![0; bytes]).len())
            }
            _ => None,
        }
    }

    /// Returns an example of the placeholder's value if the profile could not have written `text` for it.
    pub(super) fn example_unlike(&self, slot: &Placeholder, text: &str) -> Option<String> {
        let without_digits = |text: &str| text.replace(|c: char| c.is_ascii_digit(), "0");
        let uid = Uid::derived(&[b"example"]);
        let (fits, example) = match (&slot.source, &self.formats_of(slot)[..]) {
            (_, [Format::Time(style)]) => {
                let example = style.write(Time::from_seconds(EXAMPLE_SECONDS));
                // The names of days and months differ from one time to another.
                let has_names = matches!(style, TimeStyle::Pattern(pattern)
                    if ["%a", "%A", "%b", "%B", "%c", "%e", "%h", "%p", "%P", "%-", "%.f"].iter().any(|code| pattern.contains(code)));
                (has_names || without_digits(text) == without_digits(&example), example)
            }
            (Source::AttemptNumber | Source::AttemptIndex, []) => (text.parse::<u32>().is_ok(), "1".into()),
            (Source::EventUuid | Source::DeliveryUuid | Source::AttemptUuid, []) => {
                (text.len() == 36 && uuid::Uuid::parse_str(text).is_ok(), uid.uuid())
            }
            (Source::EventId, []) => {
                let example = self.settings.ids.event.event_id(uid).to_string();
                let prefix = example.rfind('_').map_or("", |at| &example[..=at]);
                (text.starts_with(prefix), example)
            }
            _ => return None,
        };
        (!fits).then_some(example)
    }
}
