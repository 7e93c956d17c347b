//! Deciding what happens after an attempt: whether to retry, and whether to disable the webhook.
//!
//! These functions are pure. The time and the random jitter are passed in.

use crate::profile::{Disable, Retry, Settings};
use crate::{Attempt, Delivery, Failing, Span, Time};

const GONE: u16 = 410;
/// The time of a webhook's latest failure is stored to this share of `after_failing`, so that a failing
/// webhook is not written on every attempt.
const LATEST_FAILURE_PRECISION: f64 = 0.01;

/// What a delivery does after an attempt.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Next {
    Succeed,
    RetryAt(Time),
    Die,
}

/// An attempt that has just ended.
pub struct Ended<'a> {
    pub attempt: &'a Attempt,
    /// The generation of the delivery that the attempt was made for.
    pub generation: u32,
    /// The settings of the profile revision that the event was published under.
    pub settings: &'a Settings,
    pub now: Time,
    /// The wait that the response's `Retry-After` header asked for.
    pub retry_after: Option<Span>,
    /// A random number from 0 to 1.
    pub jitter: f64,
}

impl Ended<'_> {
    /// `delivery` has not counted this attempt yet.
    pub fn next(&self, delivery: &Delivery) -> Next {
        after_attempt(&self.settings.retry, &self.settings.disable, delivery, self)
    }
}

/// `delivery` has not counted this attempt yet.
pub fn after_attempt(retry: &Retry, disable: &Disable, delivery: &Delivery, ended: &Ended) -> Next {
    if ended.attempt.error.is_none() {
        return Next::Succeed;
    }
    let Some(delay) = retry.waits().get(delivery.used as usize) else { return Next::Die };
    if delivery.test || is_gone(disable, ended.attempt) {
        return Next::Die;
    }
    let requested = ended.retry_after.zip(retry.retry_after).map_or(Span::ZERO, |(wait, max)| wait.min(max));
    Next::RetryAt(ended.now + (*delay + delay.scaled(retry.jitter * ended.jitter)).max(requested))
}

/// Returns the webhook's consecutive failures after an attempt, and the reason to disable it if there is one.
pub fn health(
    rule: &Disable,
    before: Option<Failing>,
    attempt: &Attempt,
    next: Next,
) -> (Option<Failing>, Option<String>) {
    if next == Next::Succeed {
        return (None, None);
    }
    let mut failing = before.unwrap_or(Failing { since: attempt.at, latest: None, dead: 0 });
    if let Some(limit) = rule.after_failing {
        let silence = attempt.at.since(failing.latest.unwrap_or(failing.since));
        if silence > limit {
            // Nothing is known about the endpoint during a long silence, so that time does not count.
            (failing.since, failing.latest) = (attempt.at, None);
        } else if silence > limit.scaled(LATEST_FAILURE_PRECISION) {
            failing.latest = Some(attempt.at);
        }
    }
    if next == Next::Die && rule.after_dead.is_some() {
        failing.dead += 1;
    }
    let reason = if is_gone(rule, attempt) {
        Some("The endpoint responded with 410 Gone.".to_owned())
    } else if rule.after_dead.is_some_and(|limit| failing.dead >= limit) {
        Some(format!("{} deliveries in a row failed permanently.", failing.dead))
    } else if rule.after_failing.is_some_and(|limit| attempt.at.since(failing.since) >= limit) {
        Some(format!("Every attempt since {} has failed.", failing.since))
    } else {
        None
    };
    (Some(failing), reason)
}

fn is_gone(rule: &Disable, attempt: &Attempt) -> bool {
    rule.on_gone && attempt.status_code == Some(GONE)
}
