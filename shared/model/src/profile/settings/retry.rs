//! The `[retry]` and `[disable]` tables.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::Span;
use crate::profile::Statuses;

const GONE: u16 = 410;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Retry {
    pub delays: Vec<Span>,
    pub max_attempts: Option<usize>,
    pub repeat_last: bool,
    /// Each delay is lengthened at random by up to this share of itself.
    pub jitter: f64,
    /// The longest wait that `Retry-After` can ask for. `None` ignores the header.
    pub retry_after: Option<Span>,
    /// The statuses that are retried. `None` means every status that fails.
    pub on: Option<Statuses>,
    pub except: Statuses,
    /// Other schedules, each for some statuses.
    pub schedules: IndexMap<String, Schedule>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Schedule {
    pub on: Statuses,
    pub delays: Vec<Span>,
    pub max_attempts: Option<usize>,
    pub repeat_last: bool,
    pub jitter: f64,
}

impl Retry {
    /// The listed delays that `max_attempts` leaves room for, without the repeats of the last.
    pub fn waits(&self) -> &[Span] {
        let room = self.max_attempts.map_or(usize::MAX, |attempts| attempts.saturating_sub(1));
        &self.delays[..self.delays.len().min(room)]
    }

    /// The schedule for every failure that has none of its own.
    pub fn main_schedule(&self) -> Schedule {
        let Self { max_attempts, repeat_last, jitter, .. } = *self;
        Schedule { on: Statuses::default(), delays: self.delays.clone(), max_attempts, repeat_last, jitter }
    }

    /// Returns `None` if this failure is not retried. `status` is `None` for a network error.
    pub fn schedule_for(&self, status: Option<u16>) -> Option<Schedule> {
        let Some(status) = status else { return Some(self.main_schedule()) };
        let is_retried = self.on.as_ref().is_none_or(|on| on.contains(status));
        let own = self.schedules.values().find(|schedule| schedule.on.contains(status)).cloned();
        own.or_else(|| is_retried.then(|| self.main_schedule())).filter(|_| !self.except.contains(status))
    }
}

impl Schedule {
    /// The wait after each failed attempt, until the schedule ends.
    pub fn waits(&self) -> impl Iterator<Item = Span> {
        let repeated = self.delays.last().filter(|_| self.repeat_last && self.max_attempts.is_some());
        let room = self.max_attempts.map_or(usize::MAX, |attempts| attempts.saturating_sub(1));
        self.delays.iter().chain(repeated.into_iter().cycle()).copied().take(room)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Disable {
    pub on_gone: bool,
    pub on: Statuses,
    pub after_dead: Option<u32>,
    pub after_failing: Option<Span>,
}

impl Disable {
    /// Whether a response with this status disables the webhook at once.
    pub fn is_triggered_by(&self, status: u16) -> bool {
        (self.on_gone && status == GONE) || self.on.contains(status)
    }
}
