//! The one helper for optimistic concurrency: read, change, write, and start again after a conflict.

use hookwright_model::{Span, Time};

use crate::{Error, Result, Store};

/// The most times that one operation is tried.
pub const MAX_TRIES: usize = 200;
/// A request has 30 seconds in all, and may need several operations.
const TIME_LIMIT: Span = Span::seconds(10);
const FIRST_PAUSE: Span = Span::millis(1);
const MAX_PAUSE: Span = Span::millis(250);

/// Paces the tries of one operation, with jittered exponential backoff and a deadline.
///
/// ```text
/// let mut retries = store.retries();
/// loop {
///     let record = read().await?;
///     if write(changed(record)).await?.is_done() {
///         return Ok(());
///     }
///     retries.back_off().await?;
/// }
/// ```
pub struct Retries<'a> {
    store: &'a Store,
    tries: usize,
    max_pause: Span,
    /// Set at the first conflict, so that an operation that succeeds at once does not read the clock.
    deadline: Option<Time>,
}

impl Store {
    pub fn retries(&self) -> Retries<'_> {
        Retries { store: self, tries: 0, max_pause: MAX_PAUSE, deadline: None }
    }

    /// For an operation that should outlast an outage, and may take until `deadline`.
    pub fn retries_until(&self, deadline: Time) -> Retries<'_> {
        Retries { deadline: Some(deadline), max_pause: Span::seconds(2), ..self.retries() }
    }
}

impl Retries<'_> {
    /// Waits before the next try. Fails with [`Error::Contended`] when there is to be no next try.
    pub async fn back_off(&mut self) -> Result<()> {
        let now = self.store.now();
        let deadline = *self.deadline.get_or_insert(now + TIME_LIMIT);
        self.tries += 1;
        let ceiling = FIRST_PAUSE.scaled(2_f64.powi(self.tries as i32 - 1)).min(self.max_pause);
        let pause = ceiling.scaled(self.store.random.fraction());
        if self.tries >= MAX_TRIES || now + pause > deadline {
            return Err(Error::Contended);
        }
        self.store.clock.pause(pause).await;
        Ok(())
    }
}
