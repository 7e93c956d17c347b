//! What the in-process timer holds in memory, and what runs next. No I/O.
//!
//! The table's index is the whole queue; this is its head, bounded in size. Webhooks take turns, and
//! the more a tenant has in flight the more room must be left before it starts another. So endpoints
//! that hang cannot take the last connection from a tenant that has none.

use std::collections::{BTreeSet, HashMap, VecDeque};

use hookwright_model::{InstanceId, LogId, Time};
use hookwright_store::Due;

use crate::lane::{Item, Lane};

/// Attempts in flight, for tenants that already have some.
const SHARED: usize = 448;
/// In all. With idle connections and clients, it fits in 1,024 file descriptors.
const MOST: usize = 512;
const PER_WEBHOOK: usize = 64;

const WAITING: usize = 40_000;
const LANES: usize = 10_000;

#[derive(Default)]
pub struct Queue {
    lanes: HashMap<LogId, Lane>,
    /// The lanes with a wake that is due, in the order of their turns.
    turns: VecDeque<LogId>,
    alarms: BTreeSet<(Time, LogId)>,
    refills: Vec<(LogId, Time)>,
    tenants: HashMap<InstanceId, usize>,
    running: usize,
    pub waiting: usize,
    /// Later wakes are left in the table, for the scan that reaches them.
    pub horizon: Time,
    /// Whether every wake up to the horizon is here, or in a lane that knows that it is behind.
    pub is_whole: bool,
    /// How many wakes were turned away because there were too many lanes.
    pub refused: u64,
}

/// What to do now.
#[derive(Default)]
pub struct Step {
    pub start: Vec<Item>,
    /// Lanes to read from the table, each from a time on.
    pub refill: Vec<(LogId, Time)>,
    pub alarm: Option<Time>,
}

impl Queue {
    pub fn offer(&mut self, item: Item) {
        let due = item.0;
        if due.at > self.horizon {
            return;
        }
        if self.lanes.len() >= LANES && !self.lanes.contains_key(&due.log) {
            self.is_whole = false;
            self.refused += 1;
            return;
        }
        let (room, is_whole) = (self.room(), self.is_whole);
        self.change(due.log, |lane| {
            if due.ordered && !std::mem::replace(&mut lane.is_whole, true) && !is_whole {
                lane.behind = Some(Time::EPOCH);
            }
            lane.offer(item, room);
        });
    }

    pub fn finish(&mut self, due: Due) {
        self.running -= 1;
        if let Some(running) = self.tenants.remove(&due.log.tenant).filter(|running| *running > 1) {
            self.tenants.insert(due.log.tenant, running - 1);
        }
        self.change(due.log, |lane| lane.running.retain(|other| *other != due));
    }

    /// Whether a refill that has read up to `place` has filled the lane.
    pub fn is_behind(&self, log: LogId, place: Time) -> bool {
        self.lanes.get(&log).and_then(|lane| lane.behind).is_some_and(|behind| behind <= place)
    }

    /// `unread` is where a refill stopped, if it failed.
    pub fn refilled(&mut self, log: LogId, unread: Option<Time>) {
        self.change(log, |lane| {
            lane.is_loading = false;
            lane.behind = lane.behind.into_iter().chain(unread).min();
        });
    }

    pub fn step(&mut self, now: Time) -> Step {
        while let Some(&(at, log)) = self.alarms.first()
            && at <= now
        {
            self.alarms.pop_first();
            self.turns.push_back(log);
            self.change(log, |lane| (lane.alarm, lane.has_turn) = (None, true));
        }
        let mut start = Vec::new();
        let mut passed = 0;
        while passed < self.turns.len()
            && self.running < MOST
            && let Some(log) = self.turns.pop_front()
        {
            let lane = self.lanes.get(&log);
            let Some((lane, due)) = lane.zip(lane.and_then(Lane::next)).filter(|(_, due)| due.at <= now)
            else {
                self.change(log, |lane| lane.has_turn = false);
                continue;
            };
            passed += 1;
            if self.has_room_for(log.tenant, lane) {
                passed = 0;
                self.running += 1;
                *self.tenants.entry(log.tenant).or_default() += 1;
                self.change(log, |lane| start.push(lane.start(due)));
            }
            self.turns.push_back(log);
        }
        Step {
            start,
            refill: std::mem::take(&mut self.refills),
            alarm: self.alarms.first().map(|(at, _)| *at),
        }
    }

    fn has_room_for(&self, tenant: InstanceId, lane: &Lane) -> bool {
        let free = SHARED.saturating_sub(self.running);
        match (self.tenants.get(&tenant), lane.running.len()) {
            (None, _) => true,
            (Some(tenant), 0) => *tenant < free,
            (Some(tenant), webhook) => webhook < PER_WEBHOOK && tenant * 2 < free,
        }
    }

    /// How many wakes one lane may hold now.
    fn room(&self) -> usize {
        (WAITING.saturating_sub(self.waiting) / 16).clamp(4, 2048)
    }

    /// Every change to a lane goes through here, which keeps its count, alarm and refill in step.
    fn change(&mut self, log: LogId, change: impl FnOnce(&mut Lane)) {
        let low = self.room() / 4;
        let lane = self.lanes.entry(log).or_default();
        self.waiting -= lane.waiting();
        change(lane);
        self.waiting += lane.waiting();
        if !lane.is_loading
            && (lane.waiting() <= low || lane.behind == Some(Time::EPOCH))
            && let Some(from) = lane.behind.take()
        {
            lane.is_loading = true;
            self.refills.push((log, from));
        }
        let alarm = lane.next().map(|due| due.at).filter(|_| !lane.has_turn);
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
        let (log, place) =
            (LogId { tenant: InstanceId(tenant), webhook: InstanceId(webhook) }, Time::from_seconds(second));
        Due { at: place, delivery: DeliveryId(Uid::MIN.at(place)), ordered: false, log }
    }

    fn queue(wakes: impl IntoIterator<Item = Due>) -> Queue {
        let mut queue = Queue { horizon: Time::MAX, is_whole: true, ..Queue::default() };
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
        assert!(queue.lanes.is_empty() && queue.tenants.is_empty());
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
        assert!(queue.running <= MOST);
    }

    #[test]
    fn a_webhook_that_hangs_leaves_room_for_its_tenants_others() {
        let mut queue = queue((0..2000).map(|n| due(1, n % 10, n)));
        started(&mut queue, 9000);
        queue.offer((due(1, 99, 5000), None));
        assert_eq!(started(&mut queue, 9000), [due(1, 99, 5000)]);
    }

    #[test]
    fn a_backlog_stays_in_the_table_and_is_asked_for_when_the_lane_runs_low() {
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
