//! The counters behind a webhook's rate limit, and behind the limits on what a tenant can ask for.

use hookwright_model::{InstanceId, LogId, Rate, Span, Time, Webhook};

use crate::{Addition, Condition, Result, Store, Write, keys};

const MICROS_PER_SECOND: u64 = 1_000_000;

/// A token bucket for something that a tenant can ask for.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub name: &'static str,
    /// How many can be used at once.
    pub burst: u32,
    /// One more becomes available after each interval.
    pub interval: Span,
}

impl Store {
    /// Reserves the next free slot and returns its time. Slots are evenly spaced, and each is given out once.
    pub async fn reserve_rate_slot(&self, webhook: &Webhook, rate: Rate) -> Result<Time> {
        let length = slot_length(rate);
        Ok(Time::from_micros(self.move_next_slot(webhook, length.cast_signed()).await? - length))
    }

    /// Gives back a slot that will not be used. The next reservation may then coincide with an earlier one, and
    /// [`Store::count_request`] keeps the two within the limit.
    pub async fn release_rate_slot(&self, webhook: &Webhook, rate: Rate) -> Result<()> {
        self.move_next_slot(webhook, -slot_length(rate).cast_signed()).await.map(drop)
    }

    async fn move_next_slot(&self, webhook: &Webhook, amount: i64) -> Result<u64> {
        let (now, key) =
            (self.now(), keys::counter(webhook.log, &format!("booked#{}", webhook.rate_changes)));
        self.table.add(Addition { key, floor: now.micros(), amount, expires: now + Span::days(7) }).await
    }

    /// Counts a request against the second that contains `now`. Returns false if that second is full.
    pub async fn count_request(&self, log: LogId, rate: Rate, now: Time) -> Result<bool> {
        // Each second has a million values of the counter to itself.
        let floor = now.seconds() * MICROS_PER_SECOND;
        let addition =
            Addition { key: keys::counter(log, "gate"), floor, amount: 1, expires: now + Span::days(1) };
        Ok(self.table.add(addition).await? - floor <= rate.get().into())
    }

    /// Takes one token from a tenant's bucket. If none is left, this returns how long to wait and writes
    /// nothing.
    pub async fn use_allowance(&self, tenant: InstanceId, allowance: Allowance) -> Result<Result<(), Span>> {
        let (key, mut retries) = (keys::allowance(tenant, allowance.name), self.retries());
        loop {
            // The row holds the time at which the bucket is full again.
            let (stored, now) = (self.get::<Time>(&key).await?, self.now());
            let full_at = stored.as_ref().map_or(now, |stored| stored.value.max(now)) + allowance.interval;
            let wait = full_at.since(now + allowance.interval.scaled(allowance.burst.into()));
            if wait > Span::ZERO {
                return Ok(Err(wait));
            }
            let row = self.row(key.clone(), &full_at).expiring(full_at + Span::days(1));
            let unchanged = Condition::unchanged(stored.map(|stored| stored.version));
            if self.table.write(Write::Put(row, unchanged)).await?.is_done() {
                return Ok(Ok(()));
            }
            retries.back_off().await?;
        }
    }
}

fn slot_length(rate: Rate) -> u64 {
    MICROS_PER_SECOND.div_ceil(rate.get().into())
}
