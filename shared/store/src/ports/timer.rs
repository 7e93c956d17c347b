use async_trait::async_trait;
use hookwright_model::{Delivery, Pointer, Time, machine};

use crate::Result;

/// "Wake this delivery at this time."
///
/// A wake can come late, twice or, rarely, never. What is woken reads the table to see what is true.
#[async_trait]
pub trait Timer: Send + Sync {
    /// Ordered wakes of one webhook are handled in the order given. After an error, some may be set.
    async fn wake(&self, wakes: &[Wake]) -> Result<()>;

    /// About how many wakes are due and not yet being handled.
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
    /// Handled only after the webhook's earlier ordered wakes. It cannot be delayed.
    pub ordered: bool,
}

impl Wake {
    /// For the attempt that is due, if there is one.
    pub fn of(delivery: &Delivery) -> Option<Self> {
        Some(Self { pointer: delivery.pointer(), at: delivery.due_at()?, ordered: delivery.is_ordered() })
    }

    /// A second wake, for a delivery whose first may never have been set or may have been lost.
    pub fn backup(delivery: &Delivery) -> Option<Self> {
        Some(Self { at: machine::backup_time(delivery)?, ..Self::of(delivery)? })
    }
}
