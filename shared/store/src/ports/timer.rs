//! The timer trait, which schedules delivery attempts.

use async_trait::async_trait;
use hookwright_model::{Delivery, Pointer, Time, machine};

use crate::Result;

/// Wakes deliveries at given times.
///
/// A wake can arrive late, twice or, rarely, never. So the handler always reads the delivery's current state
/// from the table.
#[async_trait]
pub trait Timer: Send + Sync {
    /// Sets the wakes. The ordered wakes of one webhook are handled in the order given. After an error, some
    /// of the wakes may have been set.
    async fn wake(&self, wakes: &[Wake]) -> Result<()>;

    /// Asks for an unordered wake that is already set, and due, to be handled ahead of its webhook's backlog. A timer
    /// that does not limit each webhook's attempts has nothing to do.
    fn prioritize(&self, _wake: &Wake) {}

    /// Returns the approximate number of wakes that are due and not yet being handled.
    async fn backlog(&self) -> Result<u64>;

    /// Whether it guarantees that a delivery is never handled twice at the same time.
    fn is_exclusive(&self) -> bool {
        false
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wake {
    pub pointer: Pointer,
    pub at: Time,
    /// An ordered wake is handled only after the webhook's earlier ordered wakes, and cannot be delayed.
    pub ordered: bool,
}

impl Wake {
    /// Returns the wake for the delivery's scheduled attempt, if it has one.
    pub fn of(delivery: &Delivery) -> Option<Self> {
        Some(Self { pointer: delivery.pointer(), at: delivery.due_at()?, ordered: delivery.is_ordered() })
    }

    /// A second wake, for a delivery whose first may never have been set or may have been lost.
    pub fn backup(delivery: &Delivery) -> Option<Self> {
        Some(Self { at: machine::backup_time(delivery)?, ..Self::of(delivery)? })
    }
}
