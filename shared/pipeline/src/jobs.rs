//! Running background jobs. It is safe for several workers to run the same job at once.

use futures_util::future::BoxFuture;
use hookwright_model::{Attributes, EventType, Job, Task, TenantId};
use hookwright_store::Result;

use crate::{NewEvent, Pipeline, PublishError, Subscribers};

#[derive(PartialEq)]
enum Step {
    Advanced,
    /// The job has nothing to do until [`Job::settles_at`].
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
    /// Runs up to `steps` steps of a stored job. A step covers about a hundred rows. Returns true if the job
    /// is done.
    pub async fn work(&self, job: &mut Job, steps: usize) -> Result<bool> {
        // A write that was in flight when the job was created can land after the job's first pass, and the
        // index can lag. So a job that erases rows or applies settings ends only after a pass that began
        // after `settles_at`.
        let is_settled = self.store.now() >= job.settles_at();
        for _ in 0..steps {
            let step = match &mut job.task {
                Task::Replay(replay) => {
                    self.replay_step(replay, job.id.time()).await?;
                    if replay.batch.is_empty() { Step::Done } else { Step::Advanced }
                }
                Task::ApplySettings(task) => {
                    task.is_last_pass |= is_settled && task.batch.is_empty();
                    self.apply_settings_step(task).await?;
                    match (task.batch.is_empty(), task.is_last_pass) {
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

    /// Lets the retry function continue a job immediately, when the request that created it has no time left.
    async fn hand_over(&self, job: &mut Job) -> Result<()> {
        if !matches!(job.task, Task::Replay(_) | Task::ApplySettings(_)) {
            return Ok(());
        }
        job.not_before = self.store.now();
        self.store.save_job(job).await
    }

    /// Runs the first steps of a job that was just stored. If that fails, the retry function runs it later.
    /// The future is boxed because it is recursive: a job can change deliveries, and that can begin another
    /// job.
    pub fn begin<'a>(&'a self, job: &'a mut Job, steps: usize) -> BoxFuture<'a, bool> {
        Box::pin(async move {
            self.work(job, steps).await.unwrap_or_else(|error| {
                tracing::warn!(event_name = "job.postponed", %error, job = %job.id, "the job failed, and was left to the retry function");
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
                tracing::error!(event_name = "operational_event.refused", %error, metric.errors = 1, "the operator's profile refused an operational event")
            }
            Ok(_) => {}
        }
        Ok(())
    }
}
