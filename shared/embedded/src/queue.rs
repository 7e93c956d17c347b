//! The in-process timer's scheduler, which holds upcoming wakes and decides which run next. It does no I/O.
//!
//! The table's index is the complete queue, and this is a bounded copy of its front. Webhooks are served in
//! round-robin order. The more attempts a tenant has in flight, the more capacity must be free before it can
//! start another. So endpoints that hang cannot take the last connection from a tenant that has none.

use std::collections::{BTreeSet, HashMap, VecDeque};

use hookwright_model::{InstanceId, LogId, Time};
use hookwright_store::Due;

use crate::lane::{Item, Lane};

/// With this many attempts in flight, only a tenant that has none may start another.
const MAX_SHARED_IN_FLIGHT: usize = 448;
/// The limit on all attempts in flight. Together with idle connections and API clients, it fits in 1,024 file
/// descriptors.
const MAX_IN_FLIGHT: usize = 512;
const MAX_IN_FLIGHT_PER_WEBHOOK: usize = 64;

const MAX_WAITING: usize = 40_000;
const MAX_LANES: usize = 10_000;

#[derive(Default)]
pub struct Queue {
    lanes: HashMap<LogId, Lane>,
    /// The lanes that have a wake that is due, in round-robin order.
    ready: VecDeque<LogId>,
    alarms: BTreeSet<(Time, LogId)>,
    refills: Vec<(LogId, Time)>,
    running_by_tenant: HashMap<InstanceId, usize>,
    running: usize,
    pub waiting: usize,
    /// Wakes that start at the next step, even if their webhook is at its limit.
    pub urgent: Vec<Item>,
    /// Wakes later than this stay in the table until a scan reaches them.
    pub horizon: Time,
    /// Whether every wake up to the horizon is either in memory or covered by a lane's pending refill.
    pub is_complete: bool,
    /// How many wakes were dropped because there were too many lanes.
    pub refused: u64,
}

/// The work that the timer should start now.
#[derive(Default)]
pub struct Step {
    pub start: Vec<Item>,
    /// The lanes to refill from the table, each with the time to read from.
    pub refill: Vec<(LogId, Time)>,
    pub alarm: Option<Time>,
}

impl Queue {
    pub fn offer(&mut self, item: Item) {
        let due = item.0;
        if due.at > self.horizon {
            return;
        }
        if self.lanes.len() >= MAX_LANES && !self.lanes.contains_key(&due.log) {
            self.is_complete = false;
            self.refused += 1;
            return;
        }
        let (lane_capacity, is_complete) = (self.lane_capacity(), self.is_complete);
        self.change(due.log, |lane| {
            if due.ordered && !std::mem::replace(&mut lane.is_order_checked, true) && !is_complete {
                lane.refill_from = Some(Time::EPOCH);
            }
            lane.offer(item, lane_capacity);
        });
    }

    pub fn finish(&mut self, due: Due) {
        self.running -= 1;
        if let Some(running) = self.running_by_tenant.remove(&due.log.tenant).filter(|running| *running > 1) {
            self.running_by_tenant.insert(due.log.tenant, running - 1);
        }
        self.change(due.log, |lane| lane.running.retain(|other| *other != due));
    }

    /// Whether the lane has overflowed at or before `read_up_to`, so that reading further is pointless.
    pub fn is_lane_full(&self, log: LogId, read_up_to: Time) -> bool {
        self.lanes
            .get(&log)
            .and_then(|lane| lane.refill_from)
            .is_some_and(|refill_from| refill_from <= read_up_to)
    }

    /// Ends a refill. If it failed, `unread` is the time from which it has to be repeated.
    pub fn refilled(&mut self, log: LogId, unread: Option<Time>) {
        self.change(log, |lane| {
            lane.is_loading = false;
            lane.refill_from = lane.refill_from.into_iter().chain(unread).min();
        });
    }

    pub fn step(&mut self, now: Time) -> Step {
        while let Some(&(at, log)) = self.alarms.first()
            && at <= now
        {
            self.alarms.pop_first();
            self.ready.push_back(log);
            self.change(log, |lane| (lane.alarm, lane.is_ready) = (None, true));
        }
        let mut start = Vec::new();
        for (due, _) in std::mem::take(&mut self.urgent) {
            let mut running = self.lanes.get(&due.log).into_iter().flat_map(|lane| &lane.running);
            if self.running < MAX_SHARED_IN_FLIGHT && running.all(|other| other.delivery != due.delivery) {
                start.extend(self.start(due));
            }
        }
        let mut skipped = 0;
        while skipped < self.ready.len()
            && self.running < MAX_IN_FLIGHT
            && let Some(log) = self.ready.pop_front()
        {
            let lane = self.lanes.get(&log);
            let Some((lane, due)) = lane.zip(lane.and_then(Lane::next)).filter(|(_, due)| due.at <= now)
            else {
                self.change(log, |lane| lane.is_ready = false);
                continue;
            };
            skipped += 1;
            if self.has_room_for(log.tenant, lane) {
                skipped = 0;
                start.extend(self.start(due));
            }
            self.ready.push_back(log);
        }
        Step {
            start,
            refill: std::mem::take(&mut self.refills),
            alarm: self.alarms.first().map(|(at, _)| *at),
        }
    }

    fn start(&mut self, due: Due) -> Option<Item> {
        self.running += 1;
        *self.running_by_tenant.entry(due.log.tenant).or_default() += 1;
        let mut item = None;
        self.change(due.log, |lane| item = Some(lane.start(due)));
        item
    }

    fn has_room_for(&self, tenant: InstanceId, lane: &Lane) -> bool {
        let free = MAX_SHARED_IN_FLIGHT.saturating_sub(self.running);
        match (self.running_by_tenant.get(&tenant), lane.running.len()) {
            (None, _) => true,
            (Some(tenant), 0) => *tenant < free,
            (Some(tenant), webhook) => webhook < MAX_IN_FLIGHT_PER_WEBHOOK && tenant * 2 < free,
        }
    }

    /// How many wakes one lane may hold now.
    fn lane_capacity(&self) -> usize {
        (MAX_WAITING.saturating_sub(self.waiting) / 16).clamp(4, 2048)
    }

    /// Every change to a lane goes through here, so that the count of waiting wakes, the alarms and the
    /// refills stay consistent.
    fn change(&mut self, log: LogId, change: impl FnOnce(&mut Lane)) {
        let refill_threshold = self.lane_capacity() / 4;
        let lane = self.lanes.entry(log).or_default();
        self.waiting -= lane.waiting();
        change(lane);
        self.waiting += lane.waiting();
        if !lane.is_loading
            && (lane.waiting() <= refill_threshold || lane.refill_from == Some(Time::EPOCH))
            && let Some(from) = lane.refill_from.take()
        {
            lane.is_loading = true;
            self.refills.push((log, from));
        }
        let alarm = lane.next().map(|due| due.at).filter(|_| !lane.is_ready);
        if alarm != lane.alarm {
            if let Some(old) = std::mem::replace(&mut lane.alarm, alarm) {
                self.alarms.remove(&(old, log));
            }
            self.alarms.extend(alarm.map(|at| (at, log)));
        }
        if lane.is_unused() {
            self.lanes.remove(&log);
        }
    }
}

#[cfg(test)]
mod tests {
    use hookwright_model::{DeliveryId, Uid};

    use super::*;

    fn due(tenant: u64, webhook: u64, second: u64) -> Due {
        let (log, time) =
            (LogId { tenant: InstanceId(tenant), webhook: InstanceId(webhook) }, Time::from_seconds(second));
        Due { at: time, delivery: DeliveryId(Uid::MIN.at(time)), ordered: false, log }
    }

    fn queue(wakes: impl IntoIterator<Item = Due>) -> Queue {
        let mut queue = Queue { horizon: Time::MAX, is_complete: true, ..Queue::default() };
        wakes.into_iter().for_each(|due| queue.offer((due, None)));
        queue
    }

    fn started(queue: &mut Queue, second: u64) -> Vec<Due> {
        queue.step(Time::from_seconds(second)).start.into_iter().map(|(due, _)| due).collect()
    }

    #[test]
    fn a_wake_waits_for_its_time_and_runs_once() {
        let mut queue = queue([due(1, 1, 10), due(1, 1, 10)]);
        assert_eq!(queue.step(Time::from_seconds(9)).alarm, Some(Time::from_seconds(10)));
        assert_eq!(started(&mut queue, 10), [due(1, 1, 10)]);
        queue.offer((due(1, 1, 10), None));
        assert_eq!(started(&mut queue, 11), []);
        queue.finish(due(1, 1, 10));
        assert!(queue.lanes.is_empty() && queue.running_by_tenant.is_empty());
    }

    #[test]
    fn ordered_wakes_run_one_at_a_time_and_do_not_hold_up_a_retry() {
        let ordered = |second| Due { ordered: true, ..due(1, 1, second) };
        let mut queue = queue([ordered(1), ordered(2), due(1, 1, 3)]);
        assert_eq!(started(&mut queue, 9), [ordered(1), due(1, 1, 3)]);
        queue.finish(ordered(1));
        assert_eq!(started(&mut queue, 9), [ordered(2)]);
    }

    #[test]
    fn tenants_whose_endpoints_hang_leave_room_for_another() {
        let mut queue = queue([]);
        for tenant in 0..40 {
            (0..2000).for_each(|n| queue.offer((due(tenant, n % 100, n), None)));
            assert!(
                started(&mut queue, 9000).iter().any(|due| due.log.tenant == InstanceId(tenant)),
                "tenant {tenant}"
            );
        }
        assert!(queue.running <= MAX_IN_FLIGHT);
    }

    #[test]
    fn a_webhook_that_hangs_does_not_block_other_webhooks_of_its_tenant() {
        let mut queue = queue((0..2000).map(|n| due(1, n % 10, n)));
        started(&mut queue, 9000);
        queue.offer((due(1, 99, 5000), None));
        assert_eq!(started(&mut queue, 9000), [due(1, 99, 5000)]);
    }

    #[test]
    fn an_urgent_wake_passes_a_webhook_that_hangs_and_runs_once() {
        let mut queue = queue((0..=200).map(|n| due(1, 1, n)));
        assert_eq!(started(&mut queue, 9000).len(), MAX_IN_FLIGHT_PER_WEBHOOK);
        queue.urgent.extend([(due(1, 1, 200), None); 2]);
        assert_eq!(started(&mut queue, 9000), [due(1, 1, 200)]);
        assert_eq!(queue.waiting, 200 - MAX_IN_FLIGHT_PER_WEBHOOK);
    }

    #[test]
    fn a_backlog_stays_in_the_table_until_the_lane_needs_a_refill() {
        let mut queue = queue((1..=100_000).map(|second| due(1, 1, second)));
        assert!(queue.waiting <= 2048);
        let first_left_out = Time::from_seconds(queue.waiting as u64 + 1);
        let refill = loop {
            let step = queue.step(Time::MAX);
            step.start.into_iter().for_each(|(due, _)| queue.finish(due));
            if let [refill] = step.refill[..] {
                break refill;
            }
        };
        assert_eq!(refill, (due(1, 1, 0).log, first_left_out));
    }

    #[test]
    fn after_a_restart_a_new_ordered_wake_waits_for_the_older_ones_in_the_table() {
        let mut queue = Queue { horizon: Time::MAX, ..Queue::default() };
        queue.offer((Due { ordered: true, ..due(1, 1, 5) }, None));
        let step = queue.step(Time::MAX);
        assert_eq!((step.start, step.refill), (vec![], vec![(due(1, 1, 0).log, Time::EPOCH)]));
    }
}
