//! The record of everything that has happened in a run. Each assertion here checks one guarantee.

use std::collections::BTreeMap;

use hookwright_model::{Delivery, DeliveryId, Mode, Ordering, Span, State, Time, Trigger, Webhook};
use hookwright_store::{Key, Row, Wake};
use serde_json::Value;

use super::Tally;
use super::requests::Requests;
use crate::text;

pub const WAITS: [&str; 2] = ["2s", "20s"];

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Api,
    Delivery,
    Retry,
}

/// A webhook as it was created. Its id is its position in `Ledger::webhooks`.
pub struct WebhookSpec {
    pub only_type_a: bool,
    pub min_number: usize,
    pub ordering: String,
    pub rate: Option<u64>,
    /// Its ordering, rate and mode may be changed during the run.
    pub may_change: bool,
    /// Someone has asked to delete it.
    pub may_be_deleted: bool,
}

struct Worker {
    role: Role,
    started: Time,
    had_fault: bool,
    was_stalled: bool,
    slept: Span,
}

/// Everything that has happened to one delivery.
struct History {
    now: Delivery,
    states: Vec<(Time, State)>,
    is_erased: bool,
    /// The worker that scheduled the attempt that is due.
    scheduler: usize,
    /// The worker that wrote it last.
    writer: usize,
    has_lost_a_message: bool,
    has_doubled_message: bool,
    is_skipped: bool,
    /// A replay was accepted at this generation, so the delivery must reach a later one.
    replayed_at: Option<u32>,
    wakes: u32,
    requests: u32,
    is_received: bool,
    first_sent: Option<Time>,
    body: Option<Vec<u8>>,
}

#[derive(Default)]
pub struct Ledger {
    pub tally: Tally,
    pub webhooks: Vec<WebhookSpec>,
    /// The worker that is running now.
    pub worker: usize,
    pub management_calls: u32,
    is_traced: bool,
    faults: u32,
    workers: Vec<Worker>,
    histories: BTreeMap<DeliveryId, History>,
    requests: Requests,
    /// Each webhook as it is stored, and when its mode, rate limit or being enabled last changed.
    settings: BTreeMap<usize, (Webhook, Time)>,
    /// For each event, those that were acknowledged before it was first published, or precede it in its batch.
    earlier: BTreeMap<usize, Vec<usize>>,
    /// For each event that was acknowledged, its delivery to each webhook.
    responses: BTreeMap<usize, BTreeMap<usize, DeliveryId>>,
    /// When each request was sent, and to which webhook, unless its worker had been stalled.
    sends: Vec<(Time, usize)>,
    /// In the recovery phase, the last delivery that was sent to each webhook.
    replayed: Option<BTreeMap<usize, DeliveryId>>,
}

impl History {
    fn hook(&self) -> usize {
        self.now.webhook.as_str().parse().unwrap()
    }

    fn has_finished_by(&self, time: Time) -> bool {
        self.states
            .iter()
            .any(|(at, state)| *at <= time && !matches!(state, State::Due { .. } | State::Waiting { .. }))
    }

    fn has_body(&mut self, body: &[u8]) {
        assert_eq!(self.body.get_or_insert_with(|| body.into()), body, "the body of {} changed", self.now.id);
    }
}

impl Ledger {
    pub fn new(is_traced: bool) -> Self {
        Self { is_traced, ..Self::default() }
    }

    pub fn trace(&self, line: impl FnOnce() -> String) {
        if self.is_traced {
            println!("[{}] {}", self.worker, line());
        }
    }

    pub fn count(&mut self, name: &'static str) {
        *self.tally.entry(name).or_default() += 1;
    }

    pub fn fault(&mut self, name: &'static str) {
        self.trace(|| name.into());
        self.count(name);
        self.faults += 1;
        self.workers[self.worker].had_fault |= name.contains("failed") || name.contains("killed");
    }

    pub fn started(&mut self, role: Role, now: Time) -> usize {
        self.workers.push(Worker {
            role,
            started: now,
            had_fault: false,
            was_stalled: false,
            slept: Span::ZERO,
        });
        self.workers.len() - 1
    }

    pub fn stalled(&mut self) {
        self.workers[self.worker].was_stalled = true;
    }

    pub fn slept(&mut self, span: Span) {
        let worker = &mut self.workers[self.worker];
        worker.slept = worker.slept + span;
        assert!(
            worker.slept <= Span::seconds(1),
            "a handler waited more than a second for a rate limit slot"
        );
    }

    /// A worker that meets no fault leaves no delivery in a state that its webhook had already ruled out.
    pub fn worker_ended(&mut self, was_killed: bool, now: Time) {
        self.requests.worker_ended(self.worker, was_killed);
        if self.workers[self.worker].had_fault {
            return;
        }
        for history in self.live().filter(|history| history.writer == self.worker) {
            let (delivery, (webhook, changed_at)) = (&history.now, &self.settings[&history.hook()]);
            let is_stranded = match delivery.state {
                State::Due { at, trigger, .. }
                    if at > now && (trigger == Trigger::Retry || delivery.has_rate_slot) =>
                {
                    (webhook.mode == Mode::Poll && webhook.is_receiving())
                        || (delivery.has_rate_slot && delivery.rate_version != webhook.rate_changes)
                }
                State::Held { .. } => webhook.is_receiving(),
                State::Inbox => webhook.mode == Mode::Push,
                _ => false,
            };
            let entered =
                history.states.iter().rev().take_while(|(_, state)| *state == delivery.state).last();
            let is_later =
                entered.is_some_and(|(at, _)| *at > *changed_at && *at >= self.workers[self.worker].started);
            let is_excused = !is_later || self.webhooks[history.hook()].may_be_deleted;
            assert!(!is_stranded || is_excused, "{} was left stranded as {:?}", delivery.id, delivery.state);
        }
    }

    fn webhook_stored(&mut self, webhook: Webhook, now: Time) {
        let number = webhook.id.as_str().parse().unwrap();
        let settings = |webhook: &Webhook| (webhook.mode, webhook.rate_changes, webhook.is_enabled());
        let unchanged =
            self.settings.get(&number).filter(|(before, _)| settings(before) == settings(&webhook));
        let changed_at = unchanged.map_or(now, |(_, at)| *at);
        let was_enabled = self.settings.get(&number).is_some_and(|(before, _)| before.is_enabled());
        if was_enabled && webhook.disabled.as_ref().is_some_and(|reason| reason.starts_with("Every attempt"))
        {
            self.count("webhooks disabled for failing");
            if !self.workers.iter().any(|worker| worker.was_stalled) {
                self.requests.assert_failed_long_enough(number, &webhook);
            }
        }
        self.settings.insert(number, (webhook, changed_at));
    }

    pub fn stored(&mut self, row: &Row, now: Time) {
        if row.key.sort.starts_with("webhook#") {
            self.webhook_stored(serde_json::from_str(&row.doc).unwrap(), now);
        }
        if !row.key.partition.starts_with("d#") {
            return;
        }
        let after: Delivery = serde_json::from_str(&row.doc).unwrap();
        self.trace(|| {
            format!(
                "{now} {} to {} is {:?}, generation {}, queue position {:?}",
                after.id, after.webhook, after.state, after.generation, after.queue_position
            )
        });
        self.count(match after.state {
            State::Due { .. } if after.has_rate_slot => "deliveries put back by a rate limit",
            State::Due { .. } => "deliveries made due",
            State::Waiting { .. } => "deliveries put in line",
            State::Inbox => "deliveries put in an inbox",
            State::Succeeded => "deliveries that succeeded",
            State::Dead { .. } => "deliveries that died",
            State::Held { .. } => "deliveries held",
            State::Cancelled => "deliveries cancelled",
        });
        let history = self.histories.entry(after.id).or_insert_with(|| History {
            now: after.clone(),
            states: Vec::new(),
            is_erased: false,
            scheduler: self.worker,
            writer: self.worker,
            has_lost_a_message: false,
            has_doubled_message: false,
            is_skipped: false,
            replayed_at: None,
            wakes: 0,
            requests: 0,
            is_received: false,
            first_sent: None,
            body: None,
        });
        let (before, id) = (&history.now, after.id);
        if !history.is_erased {
            assert!(
                after.generation >= before.generation && after.attempts >= before.attempts,
                "an older state of {id} overwrote a newer one"
            );
            let is_manual = matches!(
                after.state,
                State::Due { trigger: Trigger::Manual, .. } | State::Waiting { trigger: Trigger::Manual }
            );
            assert!(
                before.state != State::Succeeded || after.state == State::Succeeded || is_manual,
                "the success of {id} was undone"
            );
        }
        let has_advanced =
            before.due_at().is_some() && (after.generation > before.generation || after.is_finished());
        assert!(
            after.used <= before.used + u32::from(has_advanced),
            "the loser of a race used up an attempt of {id}"
        );
        assert!(after.used <= history.requests, "an internal error used up an attempt of {id}");
        assert!(
            after.state != State::Succeeded || history.is_received,
            "{id} succeeded, and nobody received it"
        );
        assert!(after.generation < 60, "{id} keeps being rescheduled");
        if after.generation != before.generation {
            history.scheduler = self.worker;
        }
        history.states.push((now, after.state));
        (history.now, history.is_erased, history.writer) = (after, false, self.worker);
    }

    pub fn erased(&mut self, key: &Key) {
        if let Some(history) = key
            .sort
            .parse()
            .ok()
            .filter(|_| key.partition.starts_with("d#"))
            .and_then(|id| self.histories.get_mut(&DeliveryId(id)))
        {
            history.is_erased = true;
        }
    }

    fn live(&self) -> impl Iterator<Item = &History> {
        self.histories.values().filter(|history| !history.is_erased)
    }

    pub fn committed(&self) {
        for hook in (0..self.webhooks.len()).filter(|hook| !self.webhooks[*hook].may_be_deleted) {
            let line = || {
                self.live()
                    .filter(|history| history.now.ordering == Ordering::Strict && history.hook() == hook)
            };
            let heads = line().filter(|history| history.now.due_at().is_some()).count();
            assert_eq!(
                heads,
                usize::from(line().any(|history| history.now.awaits_attempt())),
                "the strict queue of webhook {hook} has {heads} heads"
            );
        }
    }

    pub fn awaits_attempts(&self) -> bool {
        self.live().any(|history| history.now.awaits_attempt())
    }

    pub fn woken(&mut self, wake: &Wake) {
        self.trace(|| {
            format!(
                "wakes {} for generation {:?} at {}",
                wake.pointer.delivery, wake.pointer.generation, wake.at
            )
        });
        let history = self
            .histories
            .get_mut(&wake.pointer.delivery)
            .expect("a delivery was woken before its row existed");
        history.wakes += 1;
        let (id, most) =
            (history.now.id, history.now.generation + 1 + 2 * (self.faults + self.management_calls));
        assert!(history.wakes <= most, "{id} has had {} messages", history.wakes);
        let worker = &self.workers[self.worker];
        if worker.role == Role::Retry && worker.started.since(wake.at) > Span::minutes(10) {
            // A failed delivery handler gets its message again, so it must set the timer. Other workers need not.
            let scheduler = &self.workers[history.scheduler];
            let was_never_set = scheduler.role != Role::Delivery && scheduler.had_fault;
            assert!(
                history.has_lost_a_message || was_never_set,
                "{id} waited for the sweep, though no message was lost"
            );
            history.has_lost_a_message = true;
            self.count("deliveries that the sweep found");
        }
    }

    pub fn lost(&mut self, wake: &Wake) {
        self.histories.get_mut(&wake.pointer.delivery).unwrap().has_lost_a_message = true;
    }

    pub fn doubled(&mut self, wake: &Wake) {
        self.histories.get_mut(&wake.pointer.delivery).unwrap().has_doubled_message = true;
    }

    /// A retry of this webhook that is scheduled, and when it is due.
    pub fn next_retry(&self, hook: usize) -> Option<(DeliveryId, Time)> {
        self.live().filter(|history| history.hook() == hook).find_map(|history| match history.now.state {
            State::Due { at, trigger: Trigger::Retry, .. } => Some((history.now.id, at)),
            _ => None,
        })
    }

    pub fn sent(&mut self, id: DeliveryId, body: &[u8], is_success: bool, now: Time) {
        self.trace(|| format!("{now} sends {id}, and it {}", if is_success { "succeeds" } else { "fails" }));
        self.count("requests");
        let (history, worker) = (
            self.histories.get_mut(&id).expect("a delivery was sent before its row existed"),
            &self.workers[self.worker],
        );
        let since_start = history.states.iter().rposition(|(at, _)| *at < worker.started).unwrap_or(0);
        let was_due = history.states[since_start..]
            .iter()
            .any(|(_, state)| matches!(state, State::Due { at, .. } if *at <= now));
        assert!(was_due, "{id} was sent early, out of order, or after it had finished");
        history.has_body(body);
        history.first_sent.get_or_insert(now);
        history.is_received |= is_success;
        history.requests += 1;
        let (position, hook) = (history.hook(), &self.webhooks[history.hook()]);
        if !is_success {
            self.requests.failed(position, now);
        }
        if let Some(other) = self.requests.started(id, self.worker) {
            // A worker that has recorded its attempt may still be busy with what follows it.
            let is_recorded = history.now.attempts + 1 >= history.requests;
            let is_excused =
                history.has_doubled_message || history.is_skipped || self.workers[other].was_stalled;
            let was_diverted = history.states.iter().any(|(at, state)| {
                *at >= self.workers[other].started && matches!(state, State::Inbox | State::Held { .. })
            });
            assert!(is_recorded || is_excused || was_diverted, "{id} was sent twice at once, with no crash");
        }
        if hook.may_change || hook.may_be_deleted {
            return;
        }
        if let Some(replayed) = self.replayed.as_mut().filter(|_| hook.ordering == "strict") {
            assert!(replayed.insert(position, id) < Some(id), "a replay sent {id} out of order");
        }
        self.sends.extend((!worker.was_stalled).then_some((now, position)));
        for (window, seconds) in [(Span::millis(500), 2), (Span::seconds(3), 5)] {
            let count =
                self.sends.iter().filter(|(at, to)| *to == position && now.since(*at) < window).count()
                    as u64;
            assert!(
                hook.rate.is_none_or(|rate| count <= rate * seconds),
                "webhook {position} got {count} requests in {window}"
            );
        }
    }

    pub fn fetched(&mut self, id: DeliveryId, body: &[u8]) {
        let history = self.histories.get_mut(&id).unwrap();
        history.has_body(body);
        history.is_received = true;
    }

    pub fn publishing(&mut self, number: usize) {
        self.earlier.entry(number).or_insert_with(|| self.responses.keys().copied().collect());
    }

    pub fn acknowledged(&mut self, accepted: &[(usize, &Value)], is_first_try: bool) {
        for (position, (number, answer)) in accepted.iter().enumerate() {
            self.count("events acknowledged");
            let listed = answer["deliveries"].as_array().unwrap();
            let delivery =
                |one: &Value| (text(&one["webhook_id"]).parse().unwrap(), text(&one["id"]).parse().unwrap());
            let deliveries: BTreeMap<usize, DeliveryId> = listed.iter().map(delivery).collect();
            for (id, hook) in self.webhooks.iter().enumerate().filter(|(_, hook)| !hook.may_be_deleted) {
                let is_wanted = *number >= hook.min_number && (!hook.only_type_a || number % 2 == 0);
                let rows = self
                    .live()
                    .filter(|history| history.hook() == id && history.now.event.as_str() == answer["id"]);
                let rows: Vec<_> = rows.map(|history| &history.now.id).collect();
                assert!(
                    rows.len() == usize::from(is_wanted) && rows.first().copied() == deliveries.get(&id),
                    "event {number} has {rows:?} for webhook {id}"
                );
            }
            assert_eq!(
                self.responses.entry(*number).or_insert_with(|| deliveries.clone()),
                &deliveries,
                "a repeat got a different response"
            );
            self.earlier
                .entry(*number)
                .or_default()
                .extend(accepted[..position].iter().filter(|_| is_first_try).map(|(before, _)| before));
        }
    }

    /// Picks one of a webhook's deliveries to retry or skip.
    pub fn pick(&mut self, hook: &str, position: usize, to_skip: bool) -> Option<DeliveryId> {
        let mut own: Vec<_> =
            self.histories.values_mut().filter(|history| history.now.webhook.as_str() == hook).collect();
        let count = own.len();
        let history = own.get_mut(position.checked_rem(count)?)?;
        history.is_skipped |= to_skip;
        Some(history.now.id)
    }

    /// The deliveries that have been dead or held since `before`, each with its generation.
    pub fn stranded(&self, hook: &str, before: Time) -> Vec<(DeliveryId, u32)> {
        let is_stranded = |history: &&History| matches!(history.states.last(), Some((at, State::Dead { .. } | State::Held { .. })) if *at <= before);
        self.live()
            .filter(|history| history.now.webhook.as_str() == hook)
            .filter(is_stranded)
            .map(|history| (history.now.id, history.now.generation))
            .collect()
    }

    pub fn replaying(&mut self, stranded: Vec<(DeliveryId, u32)>) {
        for (id, generation) in stranded {
            self.count("deliveries replayed");
            self.histories.get_mut(&id).unwrap().replayed_at = Some(generation);
        }
    }

    pub fn begin_recovery(&mut self) {
        for history in self.live().filter(|history| !self.webhooks[history.hook()].may_be_deleted) {
            let is_replayed = history.replayed_at.is_none_or(|generation| {
                history.now.generation > generation || history.now.state == State::Succeeded
            });
            assert!(is_replayed, "a replay that was accepted missed {}", history.now.id);
        }
        self.replayed = Some(BTreeMap::new());
    }

    pub fn ended(&self) {
        for history in self.live() {
            let is_settled = history.now.state == State::Succeeded
                || (history.now.state == State::Cancelled && history.is_skipped);
            assert!(is_settled, "{} ends as {:?}", history.now.id, history.now.state);
            self.requests.assert_logged(history.now.id, history.now.attempts);
        }
        assert!(
            self.histories
                .values()
                .all(|history| !history.is_erased || self.webhooks[history.hook()].may_be_deleted),
            "a delivery was lost"
        );
        for (position, hook) in
            self.webhooks.iter().enumerate().filter(|(_, hook)| !hook.may_change && !hook.may_be_deleted)
        {
            let history =
                |number: &usize| self.responses.get(number)?.get(&position).map(|id| &self.histories[id]);
            for (later, earlier) in &self.earlier {
                let Some((later, sent)) =
                    history(later).and_then(|history| Some((history.now.id, history.first_sent?)))
                else {
                    continue;
                };
                for earlier in earlier.iter().filter_map(history) {
                    let is_in_order = match hook.ordering.as_str() {
                        "strict" => earlier.has_finished_by(sent),
                        "first_attempt" => {
                            earlier.first_sent.is_some_and(|at| at <= sent)
                                || earlier.has_finished_by(sent)
                                || earlier.has_lost_a_message
                        }
                        _ => true,
                    };
                    assert!(
                        is_in_order,
                        "under {} ordering, {later} overtook {}",
                        hook.ordering, earlier.now.id
                    );
                }
            }
        }
    }
}
