//! Doing jobs. Any number of workers may run the same one.

use futures_util::future::BoxFuture;
use hookwright_model::{Attributes, EventType, Job, Task, TenantId};
use hookwright_store::Result;

use crate::{NewEvent, Pipeline, PublishError, Subscribers};

#[derive(PartialEq)]
enum Step {
    Advanced,
    /// There is nothing to do until things have settled.
    Paused,
    Done,
}

impl Step {
    fn of_erasure(erased: usize, is_settled: bool) -> Self {
        match (erased, is_settled) {
            (0, true) => Self::Done,
            (0, false) => Self::Paused,
            _ => Self::Advanced,
        }
    }
}

impl Pipeline {
    /// Takes up to `steps` steps of a stored job, each of about a hundred rows. Returns true if the job is done.
    pub async fn work(&self, job: &mut Job, steps: usize) -> Result<bool> {
        // A write that was in flight when the job was created can land after the job's first pass, and the index
        // can lag. So erasing and applying settings end only with a pass that begins after things have settled.
        let is_settled = self.store.now() >= job.settles_at();
        for _ in 0..steps {
            let step = match &mut job.task {
                Task::Replay(replay) => {
                    self.replay_step(replay, job.id.time()).await?;
                    if replay.batch.is_empty() { Step::Done } else { Step::Advanced }
                }
                Task::ApplySettings(walk) => {
                    walk.is_last_pass |= is_settled && walk.batch.is_empty();
                    self.apply_settings_step(walk).await?;
                    match (walk.batch.is_empty(), walk.is_last_pass) {
                        (true, true) => Step::Done,
                        (true, false) if !is_settled => Step::Paused,
                        _ => Step::Advanced,
                    }
                }
                Task::EraseLog(log) => Step::of_erasure(self.store.erase_log(*log).await?, is_settled),
                Task::EraseEvents(tenant) => {
                    Step::of_erasure(self.store.erase_events(*tenant).await?, is_settled)
                }
                Task::Notify { event_type, data } => {
                    self.notify(job.id.to_string(), event_type, data).await.map(|()| Step::Done)?
                }
            };
            let has_cursor = matches!(job.task, Task::Replay(_) | Task::ApplySettings(_));
            if step == Step::Paused {
                job.not_before = job.settles_at();
            }
            match step {
                Step::Done => return self.store.delete_job(job).await.map(|()| true),
                _ if has_cursor => self.store.save_job(job).await?,
                _ => {}
            }
            if step == Step::Paused {
                return Ok(false);
            }
        }
        if self.store.now() < job.not_before {
            self.hand_over(job).await?;
        }
        Ok(false)
    }

    /// Lets the retry function continue at once with a job that its creator has no more time for.
    async fn hand_over(&self, job: &mut Job) -> Result<()> {
        if !matches!(job.task, Task::Replay(_) | Task::ApplySettings(_)) {
            return Ok(());
        }
        job.not_before = self.store.now();
        self.store.save_job(job).await
    }

    /// Does the start of a job that was just stored. If that fails, the retry function does it later.
    /// This is boxed because a job can change deliveries, and that can begin another job.
    pub fn begin<'a>(&'a self, job: &'a mut Job, steps: usize) -> BoxFuture<'a, bool> {
        Box::pin(async move {
            self.work(job, steps).await.unwrap_or_else(|error| {
                tracing::warn!(event_name = "job.postponed", %error, job = %job.id, "job left to the retry function");
                false
            })
        })
    }

    async fn notify(&self, key: String, event_type: &EventType, data: &serde_json::Value) -> Result<()> {
        let Some(subscribers) = Subscribers::read(&self.store, &TenantId::operator()).await? else {
            return Ok(());
        };
        let new_event = NewEvent {
            event_type: event_type.clone(),
            data: &data.to_string(),
            timestamp: None,
            attributes: Attributes::new(),
            idempotency_key: Some(key),
        };
        let prepared = subscribers.prepare(&self.store, new_event);
        if prepared.event.targets.is_empty() {
            return Ok(());
        }
        match self.publish(&subscribers, prepared).await {
            Err(PublishError::Store(error)) => return Err(error),
            Err(error) => {
                tracing::error!(event_name = "operational_event.refused", %error, metric.errors = 1, "the operator's profile refuses an operational event")
            }
            Ok(_) => {}
        }
        Ok(())
    }
}
