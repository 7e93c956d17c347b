//! Rewriting rows of format 1 as format 2, a page at a time. The retry function's migration drives this.
//!
//! Each rewrite is conditional on the version that was read, and changes nothing the second time. So the steps
//! can run beside live traffic, and can be repeated after a crash.

use futures_util::{StreamExt, TryStreamExt, stream};
use hookwright_model::{Attempt, Delivery, InstanceId, LogId, Time, mask_url_token};
use serde::{Deserialize, Serialize};

use crate::{Condition, Error, Query, Result, Row, Store, Stored, Write, keys};

const PAGE_SIZE: usize = 400;
/// An event's row can be large, so fewer are read at once.
const EVENT_PAGE_SIZE: usize = 100;
const MAX_CONCURRENT_WRITES: usize = 100;

/// A partition whose rows may need rewriting.
#[derive(Clone, Copy)]
pub enum Partition<'a> {
    Events {
        tenant: InstanceId,
        shard: u8,
    },
    /// `token` is the secret user name in the webhook's URL, if it has one.
    Deliveries {
        log: LogId,
        token: Option<&'a str>,
    },
    Attempts {
        log: LogId,
        token: Option<&'a str>,
    },
}

/// How far the migration has got. It is stored after each page.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct MigrationProgress {
    pub is_done: bool,
    /// When the migration was first run.
    pub started_at: Time,
    /// Whether this pass began after every function of the previous release had ended.
    pub is_last_pass: bool,
    /// Whether the first pass has ended.
    pub has_passed_once: bool,
    /// The position in the list of tenants of the last tenant that is finished.
    pub after_tenant: Option<String>,
    /// The partition of the current tenant that `after_row` is in. Those that sort before it are finished.
    pub partition: Option<String>,
    /// The last row of the current partition that is finished.
    pub after_row: Option<String>,
}

impl Partition<'_> {
    pub fn name(self) -> String {
        match self {
            Self::Events { tenant, shard } => keys::event_partition(tenant, shard),
            Self::Deliveries { log, .. } => keys::log_partition(log),
            Self::Attempts { log, .. } => keys::attempt_partition(log),
        }
    }

    pub fn of_events(tenant: InstanceId) -> impl Iterator<Item = Self> {
        (0..keys::EVENT_SHARDS).map(move |shard| Self::Events { tenant, shard })
    }
}

impl Store {
    pub async fn migration_progress(&self) -> Result<Option<MigrationProgress>> {
        Ok(self.get(&keys::migration()).await?.map(|progress: Stored<_>| progress.value))
    }

    pub async fn save_migration_progress(&self, progress: &MigrationProgress) -> Result<()> {
        self.table.write(Write::Put(self.row(keys::migration(), progress), Condition::Any)).await.map(drop)
    }

    /// Upgrades the next page of a partition. Returns the sort key to continue after, or `None` at its end.
    pub async fn upgrade_page(
        &self,
        partition: Partition<'_>,
        after: Option<&str>,
    ) -> Result<Option<String>> {
        let limit = if matches!(partition, Partition::Events { .. }) { EVENT_PAGE_SIZE } else { PAGE_SIZE };
        let rows = self.table.query(&Query::all(partition.name(), limit).after(after)).await?;
        let last = rows.get(limit - 1).map(|row| row.key.sort.clone());
        let upgrades: Vec<_> = rows.into_iter().map(|row| self.upgrade_row(partition, row)).collect();
        stream::iter(upgrades).buffer_unordered(MAX_CONCURRENT_WRITES).try_collect::<()>().await?;
        Ok(last)
    }

    async fn upgrade_row(&self, partition: Partition<'_>, mut row: Row) -> Result<()> {
        let mut retries = self.retries();
        loop {
            let upgraded = match self.upgraded(partition, &row) {
                // A damaged row is reported when someone reads it, and must not stop the migration.
                Ok(None) | Err(Error::Unreadable(_)) => return Ok(()),
                Ok(Some(upgraded)) => upgraded,
                Err(error) => return Err(error),
            };
            if self.table.write(Write::Put(upgraded, Condition::At(row.version))).await?.is_done() {
                return Ok(());
            }
            retries.back_off().await?;
            let Some(current) = self.table.get(&row.key).await? else { return Ok(()) };
            row = current;
        }
    }

    /// Returns `None` if the row needs no change.
    fn upgraded(&self, partition: Partition<'_>, row: &Row) -> Result<Option<Row>> {
        Ok(match partition {
            Partition::Events { .. } => self.upgraded_event(row)?,
            Partition::Deliveries { token, .. } => {
                let mut delivery = row.read::<Delivery>()?.value;
                let had_token = delivery.latest.as_mut().is_some_and(|attempt| mask_token(attempt, token));
                Some(self.delivery_row(&delivery)).filter(|upgraded| had_token || upgraded.index != row.index)
            }
            Partition::Attempts { token, .. } => {
                let mut attempt = row.read::<Attempt>()?.value;
                mask_token(&mut attempt, token)
                    .then(|| Row { expires: row.expires, ..self.row(row.key.clone(), &attempt) })
            }
        })
    }
}

/// Returns whether there was a token to mask.
fn mask_token(attempt: &mut Attempt, token: Option<&str>) -> bool {
    let masked = mask_url_token(&attempt.url, token).into_owned();
    std::mem::replace(&mut attempt.url, masked) != attempt.url
}
