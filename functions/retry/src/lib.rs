//! The retry function: it passes on long waits from Scheduler, and each minute it sweeps for overdue
//! deliveries and carries on jobs.

mod jobs;
mod migration;
mod sweep;

use hookwright_model::{Span, Time};
use hookwright_pipeline::Pipeline;
use hookwright_store::{Message, Result, Wake};
use serde_json::Value;

pub use migration::{DEPLOY_OVERLAP, Migration};

/// A delivery this overdue has probably lost its message.
pub const SWEEP_AFTER: Span = Span::minutes(15);

/// One run ends before the next begins.
pub const RUN_TIME: Span = Span::seconds(45);

pub struct Retrier {
    pub pipeline: Pipeline,
    pub sweep_after: Span,
}

impl Retrier {
    /// `event` is `{"sweep": true}` from the rule, or a [`Message`] from a schedule.
    pub async fn handle(&self, event: &Value) -> Result<()> {
        let outcome = if Self::is_sweep(event) { self.minute().await } else { self.pass_on(event).await };
        outcome.inspect_err(|error| tracing::error!(event_name = "retry_function.failed", %error, metric.errors = 1, "the retry function failed"))
    }

    pub fn is_sweep(event: &Value) -> bool {
        event.get("sweep").is_some()
    }

    async fn minute(&self) -> Result<()> {
        let until = self.pipeline.store.now() + RUN_TIME;
        let swept = self.sweep(until).await;
        swept.and(self.work(until).await)
    }

    /// It reads nothing: the delivery function will see what is true.
    async fn pass_on(&self, event: &Value) -> Result<()> {
        let Message { pointer, at } = Message::read(&event.to_string())?;
        self.pipeline.timer.wake(&[Wake { pointer, at: at.unwrap_or(Time::EPOCH), ordered: false }]).await?;
        tracing::info!(event_name = "schedule.fired", delivery = %pointer.delivery, "long wait ended");
        Ok(())
    }
}
