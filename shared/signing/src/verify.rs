//! Checking a request, as its receiver does.

use crate::{Request, Scheme, TimeFormat};

/// Why a request is not accepted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Rejection {
    #[error("the request has no {0} header")]
    MissingHeader(String),
    #[error("the {header} header should look like `{expected}`")]
    MalformedHeader { header: String, expected: String },
    #[error("the timestamp `{0}` is not a time")]
    MalformedTimestamp(String),
    #[error("the signature is right, but its timestamp is {off_by} s from now and {tolerance} s are allowed")]
    Stale { off_by: u64, tolerance: u64 },
    #[error(
        "the signature does not match: the secret is another one, or the body is not the bytes that were sent"
    )]
    Mismatch,
    #[error("the request lacks {0}")]
    MissingValue(String),
    #[error("{0} does not have the expected form")]
    MalformedValue(String),
    #[error("{0} does not match: the secret is another one, or the request has been changed")]
    WrongValue(String),
    #[error("verifying needs `{0}`, which was not given")]
    NotGiven(String),
    #[error("the key cannot be used: {0}")]
    UnusableKey(crate::KeyError),
    #[error("there is no signature to verify")]
    Unsigned,
}

impl Scheme {
    /// Checks that `request` was signed with `secret`, recently.
    ///
    /// For Ed25519, `secret` is the `whpk_` public key. `now` is in Unix seconds; `None` skips the
    /// check of the timestamp's age, which suits only a request that was captured earlier.
    /// No input makes this panic.
    pub fn verify(&self, secret: &str, request: &Request, now: Option<i64>) -> Result<(), Rejection> {
        let signature_length = self.encoding.encoded_length(self.algorithm.signature_bytes());
        let found = self.layout.read(request.header(&self.header)?, signature_length);
        let signatures: Vec<_> =
            found.signatures.iter().filter_map(|text| self.encoding.decode(text)).collect();
        if signatures.is_empty() || (self.layout.has_timestamp() && found.timestamp.is_none()) {
            let expected = self.layout.write("{timestamp}", &["{signature}".into()]);
            return Err(Rejection::MalformedHeader { header: self.header.clone(), expected });
        }
        let timestamp = match (found.timestamp, &self.timestamp_header) {
            (None, Some(name)) => Some(request.header(name)?),
            (timestamp, _) => timestamp,
        };
        let sent_at = timestamp.map(|text| self.time_format.seconds(text)).transpose()?;
        let text = self.signed_text(request, timestamp.unwrap_or_default())?;
        if !self.algorithm.accepts(secret, self.key, &text, &signatures) {
            return Err(Rejection::Mismatch);
        }
        match now.zip(sent_at).map(|(now, sent_at)| now.abs_diff(sent_at)) {
            Some(off_by) if off_by > self.tolerance => {
                Err(Rejection::Stale { off_by, tolerance: self.tolerance })
            }
            _ => Ok(()),
        }
    }
}

impl TimeFormat {
    fn seconds(self, text: &str) -> Result<i64, Rejection> {
        let seconds = match self {
            Self::UnixSeconds => text.parse().ok(),
            Self::UnixMillis => text.parse::<i64>().ok().map(|millis| millis / 1000),
            Self::Rfc3339 => text.parse().ok().map(jiff::Timestamp::as_second),
        };
        seconds.ok_or_else(|| Rejection::MalformedTimestamp(text.to_owned()))
    }
}
