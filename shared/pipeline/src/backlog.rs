//! The two jobs that walk through a webhook's deliveries: a replay, and applying changed settings.
//!
//! A step changes the job's current batch and then picks the next, which is empty at the end. The batch is stored
//! with the job, so a worker that takes over after a crash sets the timers that the first one did not.

use futures_util::{StreamExt, TryStreamExt, stream};
use hookwright_model::machine::Input;
use hookwright_model::{ApplySettings, DeliveryId, LogId, Ordering, Replay, State, Time, Trigger};
use hookwright_store::Result;

use crate::{Applied, MAX_CONCURRENT_WRITES, Pipeline};

const BATCH: usize = 100;

impl Pipeline {
    /// `asked` is when the replay was requested.
    pub(crate) async fn replay_step(&self, replay: &mut Replay, asked: Time) -> Result<()> {
        let input = Input::Replayed { asked, ordering: replay.ordering };
        let applied = self.apply_to_batch(replay.log, &replay.batch, replay.ordering, input).await?;
        replay.replayed += applied.iter().filter(|applied| is_restarted(applied)).count() as u64;
        replay.batch = self.store.next_to_replay(replay, BATCH).await?;
        replay.cursor = replay.batch.last().copied().or(replay.cursor);
        Ok(())
    }

    pub(crate) async fn apply_settings_step(&self, job: &mut ApplySettings) -> Result<()> {
        self.apply_to_batch(job.log, &job.batch, job.ordering, Input::SettingsChanged(job.ordering)).await?;
        self.store.next_to_apply_settings(job, BATCH).await
    }

    async fn apply_to_batch(
        &self,
        log: LogId,
        ids: &[DeliveryId],
        ordering: Ordering,
        input: Input<'_>,
    ) -> Result<Vec<Applied>> {
        let deliveries = self.store.deliveries_by_id(log, ids).await?;
        let Some(first) = deliveries.first() else { return Ok(Vec::new()) };
        let webhook = self.store.webhook_of(first).await?;
        // The changes start in order, so their due times are in order too. A strict queue is joined one at a time.
        let changes: Vec<_> =
            deliveries.into_iter().map(|delivery| self.apply(delivery, webhook.as_ref(), input)).collect();
        let concurrency = if ordering == Ordering::Strict { 1 } else { MAX_CONCURRENT_WRITES };
        let applied: Vec<Applied> = stream::iter(changes).buffered(concurrency).try_collect().await?;
        self.set_timer(&applied.iter().flat_map(|applied| applied.wakes.clone()).collect::<Vec<_>>()).await?;
        Ok(applied)
    }
}

/// This includes a delivery that an earlier worker restarted before it crashed.
fn is_restarted(applied: &Applied) -> bool {
    let state = applied.delivery.as_ref().map(|delivery| delivery.state);
    matches!(
        state,
        Some(State::Due { trigger: Trigger::Manual, .. } | State::Waiting { trigger: Trigger::Manual })
    )
}
