//! Sending a webhook's dead and held deliveries again.

use hookwright_model::{Replay, Task, Time, Webhook};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{LoadedWebhook, Scope, replay_steps};
use crate::http::timestamp::Timestamp;
use crate::{Problem, Result};

const JOBS_PAGE_SIZE: usize = 500;

/// A time range, which selects events by when they were accepted. Both ends are inclusive.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"since": "2026-01-31T00:00:00Z"}))]
pub struct Range {
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
}

#[derive(Serialize, ToSchema)]
pub struct Replayed {
    /// How many deliveries have been restarted so far.
    pub replayed: u64,
    /// If false, the replay continues in the background.
    pub done: bool,
}

impl Range {
    pub fn times(&self) -> Result<(Option<Time>, Option<Time>)> {
        match (self.since.map(|since| since.0), self.until.map(|until| until.0)) {
            (Some(since), Some(until)) if since > until => {
                Err(Problem::invalid("since", "it is later than `until`; swap them"))
            }
            times => Ok(times),
        }
    }
}

impl Scope {
    pub async fn replay(&self, loaded: &LoadedWebhook, range: &Range) -> Result<Replayed> {
        let mut replay = Replay::new(loaded.webhook.log, loaded.ordering());
        (replay.since, replay.until) = range.times()?;
        self.require_receiving(&loaded.webhook)?;
        self.count_job().await?;
        let mut job = self.store().new_job(Task::Replay(replay));
        self.store().add_job(&job).await?;
        let done = self.api.pipeline.begin(&mut job, replay_steps(loaded.ordering())).await;
        Ok(Replayed { replayed: if let Task::Replay(replay) = job.task { replay.replayed } else { 0 }, done })
    }

    /// The combined progress of the webhook's replays that are still running.
    pub async fn replay_progress(&self, webhook: &Webhook) -> Result<Replayed> {
        let (mut progress, mut after) = (Replayed { replayed: 0, done: true }, None);
        loop {
            let jobs = self.store().jobs(after, JOBS_PAGE_SIZE).await?;
            for job in &jobs {
                if let Task::Replay(replay) = &job.task
                    && replay.log == webhook.log
                {
                    progress = Replayed { replayed: progress.replayed + replay.replayed, done: false };
                }
            }
            let Some(last) = jobs.get(JOBS_PAGE_SIZE - 1) else { return Ok(progress) };
            after = Some(last.id);
        }
    }
}
