//! Listing one webhook's deliveries that are in the inbox, dead, held or scheduled, oldest first.

use std::collections::BTreeSet;

use hookwright_model::{ApplySettings, Backlog, Delivery, DeliveryId, LogId, Replay, State, Time};

use crate::{DueScan, LogFilter, Query, Result, Store, keys};

impl Store {
    /// The oldest deliveries that have not been acknowledged. Fewer than `limit` means that there are no more.
    pub async fn inbox(
        &self,
        log: LogId,
        mut after: Option<DeliveryId>,
        limit: usize,
    ) -> Result<Vec<Delivery>> {
        let mut found = Vec::new();
        loop {
            let ids = self.inbox_ids(log, after.map(|id| id.0.to_string()).as_deref(), limit).await?;
            let read = self.deliveries_by_id(log, &ids).await?;
            found.extend(read.into_iter().map(|read| read.value).filter(|read| read.state == State::Inbox));
            after = ids.get(limit - 1).copied();
            if after.is_none() || found.len() >= limit {
                found.truncate(limit);
                return Ok(found);
            }
        }
    }

    async fn inbox_ids(&self, log: LogId, after: Option<&str>, limit: usize) -> Result<Vec<DeliveryId>> {
        self.indexed_ids(&Query::all(keys::inbox_partition(log), limit).after(after)).await
    }

    /// The ids of the next dead and held deliveries in a replay's range.
    pub async fn next_to_replay(&self, replay: &Replay, limit: usize) -> Result<Vec<DeliveryId>> {
        let range = LogFilter { since: replay.since, until: replay.until, ..LogFilter::default() };
        let after = replay.cursor.map(|id| id.0.to_string());
        let mut ids = BTreeSet::new();
        for partition in [keys::dead_partition(replay.log), keys::held_partition(replay.log)] {
            ids.extend(
                self.indexed_ids(&range.oldest_first(partition, limit).after(after.as_deref())).await?,
            );
        }
        Ok(ids.into_iter().take(limit).collect())
    }

    /// Moves the job on to its next batch, which is empty at the end of the backlog.
    pub async fn next_to_apply_settings(&self, job: &mut ApplySettings, limit: usize) -> Result<()> {
        let is_at_end = job.cursor.is_none() && !job.batch.is_empty();
        (job.batch, job.cursor) = match job.backlog {
            _ if is_at_end => (Vec::new(), None),
            Backlog::Inbox => {
                let ids = self.inbox_ids(job.log, job.cursor.as_deref(), limit).await?;
                let cursor = ids.get(limit - 1).map(|id| id.0.to_string());
                (ids, cursor)
            }
            Backlog::Scheduled => {
                let scan = DueScan::of_webhook(job.log, None, self.now()..=Time::MAX);
                let mut scan = scan.resume_at(job.cursor.as_deref());
                let entries = scan.next(self).await?.unwrap_or_default();
                (entries.iter().map(|due| due.delivery).collect(), scan.position().map(Into::into))
            }
        };
        Ok(())
    }
}
