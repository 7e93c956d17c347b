//! A simple signature as a [`Scheme`], which is the form that `hookwright-signing` first published.

use hookwright_signing::{Algorithm, Layout, Method, Part, Scheme, TimeFormat};

use super::Profile;
use super::template::{Piece, Placeholder, Source, TimeStyle};

impl Profile {
    /// Returns `None` unless the profile has one signature, in a header, that covers only the body and other headers.
    pub fn scheme(&self) -> Option<Scheme> {
        let [signer] = &self.signers[..] else { return None };
        let settings = Some(&signer.settings).filter(|settings| settings.claims.is_none())?;
        let algorithms =
            [Algorithm::HmacSha1, Algorithm::HmacSha256, Algorithm::HmacSha512, Algorithm::Ed25519];
        let layout = Layout::parse(&settings.value, settings.separator.as_deref()).ok()?;
        let carrier = |slot: &Placeholder| {
            self.headers.iter().find(|(_, value)| value.only() == Some(slot)).map(|(name, _)| name.clone())
        };
        let part = |piece: &Piece| match piece {
            Piece::Text(text) => Some(Part::Text(text.clone())),
            Piece::Slot { placeholder, .. } if placeholder.is_plain(&Source::Body) => Some(Part::Body),
            Piece::Slot { placeholder, .. } if placeholder.is_plain(&Source::Timestamp) => {
                Some(Part::Timestamp)
            }
            Piece::Slot { placeholder, .. } => carrier(placeholder).map(Part::Header),
        };
        let timestamp_header = match signer.text.placeholders().find(|slot| slot.is_plain(&Source::Timestamp))
        {
            Some(slot) if !layout.has_timestamp() => Some(carrier(slot)?),
            _ => None,
        };
        Some(Scheme {
            algorithm: algorithms.into_iter().find(|algorithm| Method::from(*algorithm) == signer.method)?,
            key: settings.key.into(),
            encoding: settings.encoding.into(),
            text: signer.text.pieces.iter().map(part).collect::<Option<_>>()?,
            header: signer.header()?.into(),
            layout,
            timestamp_header,
            time_format: match self.settings.signature.timestamp.into() {
                TimeStyle::UnixSeconds => TimeFormat::UnixSeconds,
                TimeStyle::UnixMillis => TimeFormat::UnixMillis,
                TimeStyle::Iso(_) | TimeStyle::Pattern(_) => TimeFormat::Rfc3339,
            },
            tolerance: self.settings.signature.tolerance.as_seconds(),
        })
    }
}
