//! Retrying the temporary failures that the SDK does not retry.
//!
//! The SDK retries throttling and lost connections. It does not retry a conflict with a transaction, or the
//! unprocessed part of a batch.

use std::time::Duration;

use hookwright_store::{Error, Random, Result, SystemRandom};

pub const MAX_TRIES: u32 = 8;

/// Counts the tries of one AWS call.
pub struct Retries {
    call: &'static str,
    tries: u32,
}

impl Retries {
    pub fn new(call: &'static str) -> Self {
        Self { call, tries: 0 }
    }

    /// Waits with jittered exponential backoff, for at most about 2.5 seconds over all tries. Returns an error
    /// once the call has been tried [`MAX_TRIES`] times.
    pub async fn back_off(&mut self) -> Result<()> {
        let random: &dyn Random = &SystemRandom;
        tokio::time::sleep(Duration::from_millis(10 << self.tries).mul_f64(random.fraction())).await;
        self.tries += 1;
        if self.tries < MAX_TRIES { Ok(()) } else { Err(gave_up(self.call)) }
    }
}

pub fn gave_up(call: &str) -> Error {
    Error::Unavailable(format!("{call} did not complete after {MAX_TRIES} tries"))
}
