//! A delivery's row holds its latest attempt while that is small. The others have rows of their own.

use hookwright_model::{Attempt, Delivery};

use crate::{Condition, Query, Result, Row, Store, Write, keys};

/// An attempt up to this size leaves a usual delivery's row within one write unit.
const INLINE_BYTES: usize = 480;

/// The most attempts of one delivery that are read: the latest.
const READ_AT_MOST: usize = 250;

impl Store {
    /// Adds `attempt` to `delivery`, which the caller then saves. Doing it again adds no second row.
    pub async fn add_attempt(&self, delivery: &mut Delivery, attempt: &Attempt) -> Result<()> {
        let row = self.attempt_row(delivery, attempt);
        let is_small = row.doc.len() <= INLINE_BYTES;
        let earlier = delivery.latest.take().map(|earlier| self.attempt_row(delivery, &earlier));
        for row in earlier.into_iter().chain((!is_small).then_some(row)) {
            let _ = self.table.write(Write::Put(row, Condition::Any)).await?;
        }
        delivery.latest = is_small.then(|| attempt.clone());
        delivery.latest_nonce = (!is_small).then_some(attempt.nonce);
        delivery.attempts += 1;
        Ok(())
    }

    /// Oldest first, each with its number.
    pub async fn attempts(&self, delivery: &Delivery) -> Result<Vec<(u32, Attempt)>> {
        let mut attempts: Vec<Attempt> = delivery.latest.iter().cloned().collect();
        if delivery.attempts as usize > attempts.len() {
            let rows = self.query(&attempts_query(delivery, READ_AT_MOST).descending()).await?;
            attempts.extend(rows.into_iter().map(|attempt| attempt.value));
        }
        attempts.sort_by_key(|attempt| (attempt.number, attempt.at, attempt.nonce));
        attempts.dedup_by_key(|attempt| (attempt.number, attempt.nonce));
        let first = attempts.first().map_or(1, |attempt| attempt.number);
        Ok((first..).zip(attempts).collect())
    }

    fn attempt_row(&self, delivery: &Delivery, attempt: &Attempt) -> Row {
        self.row(keys::attempt(delivery.log, delivery.id, attempt), attempt).expiring(delivery.keep_until)
    }
}

pub fn attempts_query(delivery: &Delivery, limit: usize) -> Query {
    Query::all(keys::attempt_partition(delivery.log), limit).prefix(&delivery.id.0.to_string())
}
