//! One webhook's wakes: the earliest of them, as many as there is room for.

use std::collections::BTreeMap;

use hookwright_model::Time;
use hookwright_store::Due;

/// A wake, and the turn that it is for if that is known.
pub type Item = (Due, Option<u32>);

#[derive(Default)]
pub struct Lane {
    free: BTreeMap<Due, Option<u32>>,
    ordered: BTreeMap<Due, Option<u32>>,
    pub running: Vec<Due>,
    /// Wakes from this time on may be only in the table. All that wait here are no later.
    pub behind: Option<Time>,
    /// While it is refilled, earlier wakes can still arrive.
    pub is_loading: bool,
    /// Whether it is known to lack no earlier ordered wake.
    pub is_whole: bool,
    pub has_turn: bool,
    pub alarm: Option<Time>,
}

impl Lane {
    pub fn waiting(&self) -> usize {
        self.free.len() + self.ordered.len()
    }

    pub fn is_unused(&self) -> bool {
        self.waiting() == 0
            && self.running.is_empty()
            && self.behind.is_none()
            && !self.is_loading
            && !self.has_turn
    }

    /// Past `room`, it forgets its latest wake and remembers that it is behind.
    pub fn offer(&mut self, (due, turn): Item, room: usize) {
        if self.running.contains(&due) || self.behind.is_some_and(|behind| due.at >= behind) {
            return;
        }
        let known = self.side(&due).entry(due).or_default();
        *known = turn.max(*known);
        let latest = self.free.keys().next_back().max(self.ordered.keys().next_back()).copied();
        if let Some(latest) = latest.filter(|_| self.waiting() > room) {
            self.side(&latest).remove(&latest);
            self.behind = Some(latest.at);
        }
    }

    /// The earliest that could start when its time comes.
    pub fn next(&self) -> Option<Due> {
        let is_blocked = self.is_loading || self.running.iter().any(|due| due.ordered);
        let in_order = |due: &&Due| !is_blocked && self.behind.is_none_or(|behind| due.at <= behind);
        // A delivery is never handled twice at once.
        let is_idle = |due: &&Due| self.running.iter().all(|running| running.delivery != due.delivery);
        let ordered = self.ordered.keys().next().filter(in_order).filter(is_idle);
        self.free.keys().find(is_idle).into_iter().chain(ordered).min().copied()
    }

    pub fn start(&mut self, due: Due) -> Item {
        self.running.push(due);
        (due, self.side(&due).remove(&due).flatten())
    }

    fn side(&mut self, due: &Due) -> &mut BTreeMap<Due, Option<u32>> {
        if due.ordered { &mut self.ordered } else { &mut self.free }
    }
}
