//! Continuing background jobs that were too long for a request, or whose first worker crashed.

use hookwright_model::Time;
use hookwright_store::Result;

use crate::Retrier;

const PAGE_SIZE: usize = 100;
/// The maximum number of steps of one job before the next job runs.
const MAX_STEPS_PER_ROUND: usize = 10;

impl Retrier {
    /// Runs jobs in round-robin order until none has work left or `until` is reached. A job that fails does
    /// not block the others.
    pub async fn work(&self, until: Time) -> Result<()> {
        let store = &self.pipeline.store;
        let (mut after, mut has_more, mut outcome) = (None, false, Ok(()));
        loop {
            let jobs = store.jobs(after, PAGE_SIZE).await?;
            after = jobs.get(PAGE_SIZE - 1).map(|job| job.id);
            for mut job in jobs.into_iter().filter(|job| job.not_before <= store.now()) {
                if store.now() >= until {
                    return outcome;
                }
                match self.pipeline.work(&mut job, MAX_STEPS_PER_ROUND).await {
                    Ok(is_done) => has_more |= !is_done,
                    Err(error) => outcome = Err(error),
                }
            }
            if after.is_none() && !std::mem::take(&mut has_more) {
                return outcome;
            }
        }
    }
}
