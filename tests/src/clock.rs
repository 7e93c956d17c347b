//! A clock and a timer that advance only when a test tells them to.

use async_trait::async_trait;
use hookwright_model::{Span, Time};
use hookwright_store::{Clock, Result, Timer, Wake};
use parking_lot::Mutex;
use tokio::sync::{Notify, watch};

pub struct ManualClock(watch::Sender<Time>);

impl ManualClock {
    /// 2026-01-31T09:05:00.123Z
    pub const START: u64 = 1_769_850_300_123_000;

    pub fn advance(&self, span: Span) {
        self.0.send_modify(|now| *now = *now + span);
    }

    pub fn advance_to(&self, time: Time) {
        self.0.send_modify(|now| *now = time.max(*now));
    }
}

impl Default for ManualClock {
    fn default() -> Self {
        Self(watch::Sender::new(Time::from_micros(Self::START)))
    }
}

#[async_trait]
impl Clock for ManualClock {
    fn now(&self) -> Time {
        let mut read = Time::EPOCH;
        self.0.send_if_modified(|now| {
            *now = *now + Span::micros(1);
            read = *now;
            false
        });
        read
    }

    async fn sleep_until(&self, time: Time) {
        drop(self.0.subscribe().wait_for(|now| *now >= time).await);
    }
}

/// Keeps wakes until the test takes them.
#[derive(Default)]
pub struct ManualTimer {
    pub wakes: Mutex<Vec<Wake>>,
    pub woken: Notify,
}

#[async_trait]
impl Timer for ManualTimer {
    async fn wake(&self, wakes: &[Wake]) -> Result<()> {
        self.wakes.lock().extend(wakes);
        self.woken.notify_waiters();
        Ok(())
    }

    async fn backlog(&self) -> Result<u64> {
        Ok(self.wakes.lock().len() as u64)
    }
}
