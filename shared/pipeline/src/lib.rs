//! The steps that more than one function takes: publishing, changing a delivery, and running jobs.
//!
//! Each step writes the table first and sets the timer second, and can be repeated after a crash between any two
//! of its calls.

mod apply;
mod backlog;
mod compat;
mod jobs;
mod publish;
mod subscribers;

use std::sync::Arc;

use hookwright_store::{Result, Store, Timer, Wake};

pub use apply::Applied;
pub use compat::*;
pub use publish::{PublishError, Recorded};
pub use subscribers::{NewEvent, PreparedEvent, Refusal, Subscribers};

/// The most writes that one event or one step of a job has in flight.
const MAX_CONCURRENT_WRITES: usize = 32;
const TIMER_TRIES: usize = 3;

#[derive(Clone)]
pub struct Pipeline {
    pub store: Store,
    pub timer: Arc<dyn Timer>,
}

impl Pipeline {
    pub async fn set_timer(&self, wakes: &[Wake]) -> Result<()> {
        if wakes.is_empty() { Ok(()) } else { self.timer.wake(wakes).await }
    }

    /// For deliveries that are stored and about to be acknowledged to an API caller. If the timer keeps failing,
    /// they are left to the sweep, because an error would invite the caller to publish a second event.
    pub async fn set_timer_or_leave(&self, wakes: &[Wake]) {
        for tries_left in (0..TIMER_TRIES).rev() {
            match self.set_timer(wakes).await {
                Ok(()) => return,
                Err(_) if tries_left > 0 => {}
                Err(error) => {
                    tracing::error!(event_name = "timer.not_set", %error, deliveries = wakes.len(), metric.errors = 1, "left to the sweep")
                }
            }
        }
    }
}
