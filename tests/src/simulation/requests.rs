//! The guarantees about requests: each is sent once and logged, and a webhook is disabled only by its rule.

use std::collections::BTreeMap;

use hookwright_model::{DeliveryId, Span, Time, Webhook};

/// The `after_failing` of the profile, in the runs that have one.
pub const AFTER_FAILING: Span = Span::seconds(8);
/// The time between the start of an attempt and its request reaching the receiver.
const SLACK: Span = Span::millis(10);

struct Request {
    delivery: DeliveryId,
    worker: usize,
    is_in_flight: bool,
    was_worker_killed: bool,
}

#[derive(Default)]
pub struct Requests {
    all: Vec<Request>,
    /// For each webhook, when each failed request was sent.
    failures: BTreeMap<usize, Vec<Time>>,
}

impl Requests {
    /// Returns the worker of another request for the same delivery that is still in flight, if there is one.
    pub fn started(&mut self, delivery: DeliveryId, worker: usize) -> Option<usize> {
        let other = self.all.iter().find(|other| other.delivery == delivery && other.is_in_flight);
        let other = other.map(|other| other.worker);
        self.all.push(Request { delivery, worker, is_in_flight: true, was_worker_killed: false });
        other
    }

    pub fn failed(&mut self, webhook: usize, at: Time) {
        self.failures.entry(webhook).or_default().push(at);
    }

    /// A request counts as in flight until its worker ends, because it is not recorded before then.
    pub fn worker_ended(&mut self, worker: usize, was_killed: bool) {
        for request in self.all.iter_mut().filter(|request| request.worker == worker) {
            (request.is_in_flight, request.was_worker_killed) = (false, was_killed);
        }
    }

    pub fn assert_logged(&self, delivery: DeliveryId, attempts: u32) {
        let sent = self
            .all
            .iter()
            .filter(|request| request.delivery == delivery && !request.was_worker_killed)
            .count();
        assert!(
            attempts as usize >= sent,
            "{delivery} was sent {sent} times with no crash, and logged {attempts} times"
        );
    }

    /// The failures must cover the whole of `after_failing`, with no silence longer than that between two.
    pub fn assert_failed_long_enough(&self, number: usize, webhook: &Webhook) {
        let since =
            webhook.failing.expect("a webhook that was disabled for failing has a run of failures").since;
        let mut reached = since;
        for at in self.failures.get(&number).into_iter().flatten().filter(|at| **at >= since) {
            if at.since(reached) <= AFTER_FAILING + SLACK {
                reached = *at;
            }
        }
        assert!(
            reached.since(since) + SLACK >= AFTER_FAILING,
            "webhook {number} was disabled after a silence"
        );
    }
}
