//! Reading a request's timestamp, and checking its age.

use jiff::fmt::strtime::BrokenDownTime;

use super::{Context, Location};
use crate::{Rejection, TimeFormat};

/// The time at which a request was sent. It prevents a replay only if the signature covers it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Timestamp {
    pub location: Location,
    pub style: TimeStyle,
    /// How many seconds it may be from the receiver's clock.
    pub tolerance: u64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeStyle {
    Format(TimeFormat),
    /// A `strftime` pattern with a date and a time. Without an offset, the time is in UTC.
    Pattern(String),
}

impl From<TimeFormat> for TimeStyle {
    fn from(format: TimeFormat) -> Self {
        Self::Format(format)
    }
}

impl TimeStyle {
    /// The Unix seconds of a time that is written in this style.
    pub fn seconds(&self, text: &str) -> Result<i64, Rejection> {
        self.parse(text).map(jiff::Timestamp::as_second)
    }

    pub(super) fn parse(&self, text: &str) -> Result<jiff::Timestamp, Rejection> {
        let number = text.parse().ok();
        let time = match self {
            Self::Format(TimeFormat::UnixSeconds) => {
                number.and_then(|n| jiff::Timestamp::from_second(n).ok())
            }
            Self::Format(TimeFormat::UnixMillis) => {
                number.and_then(|n| jiff::Timestamp::from_millisecond(n).ok())
            }
            Self::Format(TimeFormat::Rfc3339) => text.parse().ok(),
            Self::Pattern(pattern) => BrokenDownTime::parse(pattern, text).ok().and_then(|time| {
                time.to_timestamp().or_else(|_| jiff::tz::Offset::UTC.to_timestamp(time.to_datetime()?)).ok()
            }),
        };
        time.ok_or_else(|| Rejection::MalformedTimestamp(text.into()))
    }
}

impl Timestamp {
    pub(super) fn check(&self, context: &Context, now: Option<i64>) -> Result<(), Rejection> {
        let Some(now) = now else { return Ok(()) };
        let off_by = now.abs_diff(self.style.seconds(&self.location.first(context)?)?);
        if off_by > self.tolerance {
            Err(Rejection::Stale { off_by, tolerance: self.tolerance })
        } else {
            Ok(())
        }
    }
}
