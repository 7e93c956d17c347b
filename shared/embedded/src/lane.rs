//! A lane is the in-memory queue of one webhook. It holds as many of the webhook's earliest wakes as fit.

use std::collections::BTreeMap;

use hookwright_model::Time;
use hookwright_store::Due;

/// A wake, and the generation of its delivery if that is known.
pub type Item = (Due, Option<u32>);

#[derive(Default)]
pub struct Lane {
    unordered: BTreeMap<Due, Option<u32>>,
    ordered: BTreeMap<Due, Option<u32>>,
    pub running: Vec<Due>,
    /// Wakes from this time on may be only in the table. No wake in the lane is later than this.
    pub refill_from: Option<Time>,
    /// Whether the lane is being refilled from the table. Until that ends, earlier wakes can still arrive.
    pub is_loading: bool,
    /// Whether the lane has already been checked for earlier ordered wakes that are only in the table.
    pub is_order_checked: bool,
    /// Whether the lane is in the queue's round-robin list.
    pub is_ready: bool,
    /// When the lane should next join the round-robin list.
    pub alarm: Option<Time>,
}

impl Lane {
    pub fn waiting(&self) -> usize {
        self.unordered.len() + self.ordered.len()
    }

    pub fn is_unused(&self) -> bool {
        self.waiting() == 0
            && self.running.is_empty()
            && self.refill_from.is_none()
            && !self.is_loading
            && !self.is_ready
    }

    /// Adds a wake. If the lane then holds more than `capacity`, it drops its latest wake and records that it
    /// has to be refilled from that time.
    pub fn offer(&mut self, (due, generation): Item, capacity: usize) {
        if self.running.contains(&due) || self.refill_from.is_some_and(|refill_from| due.at >= refill_from) {
            return;
        }
        let known = self.wakes_like(&due).entry(due).or_default();
        *known = generation.max(*known);
        let latest = self.unordered.keys().next_back().max(self.ordered.keys().next_back()).copied();
        if let Some(latest) = latest.filter(|_| self.waiting() > capacity) {
            self.wakes_like(&latest).remove(&latest);
            self.refill_from = Some(latest.at);
        }
    }

    /// Returns the earliest wake that nothing blocks. It may not be due yet.
    pub fn next(&self) -> Option<Due> {
        let is_blocked = self.is_loading || self.running.iter().any(|due| due.ordered);
        let in_order =
            |due: &&Due| !is_blocked && self.refill_from.is_none_or(|refill_from| due.at <= refill_from);
        // A delivery is never handled twice at once.
        let is_idle = |due: &&Due| self.running.iter().all(|running| running.delivery != due.delivery);
        let ordered = self.ordered.keys().next().filter(in_order).filter(is_idle);
        self.unordered.keys().find(is_idle).into_iter().chain(ordered).min().copied()
    }

    pub fn start(&mut self, due: Due) -> Item {
        self.running.push(due);
        (due, self.wakes_like(&due).remove(&due).flatten())
    }

    fn wakes_like(&mut self, due: &Due) -> &mut BTreeMap<Due, Option<u32>> {
        if due.ordered { &mut self.ordered } else { &mut self.unordered }
    }
}
