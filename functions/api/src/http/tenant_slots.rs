//! Limits how many of one tenant's requests are handled concurrently.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use hookwright_model::InstanceId;
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::{Problem, Result};

const MAX_CONCURRENT: usize = 16;
const MAX_WAITING: usize = 256;
const MAX_WAIT: Duration = Duration::from_secs(5);

/// It has an entry only for tenants that have a request running or waiting.
#[derive(Default)]
pub struct TenantSlots(Mutex<HashMap<InstanceId, Queue>>);

struct Queue {
    permits: Arc<Semaphore>,
    /// This counts both running and waiting requests.
    requests: usize,
}

/// One request's entry in its tenant's queue. It has a permit once it has stopped waiting.
pub struct Slot {
    slots: Arc<TenantSlots>,
    tenant: InstanceId,
    permit: Option<OwnedSemaphorePermit>,
}

impl TenantSlots {
    /// Waits for a free slot, in order of arrival and for a bounded time.
    pub async fn acquire(self: &Arc<Self>, tenant: InstanceId) -> Result<Slot> {
        let (mut slot, permits) = self.join(tenant).ok_or_else(too_many_requests)?;
        let waited = tokio::time::timeout(MAX_WAIT, permits.acquire_owned()).await;
        slot.permit = Some(waited.ok().and_then(Result::ok).ok_or_else(too_many_requests)?);
        Ok(slot)
    }

    fn join(self: &Arc<Self>, tenant: InstanceId) -> Option<(Slot, Arc<Semaphore>)> {
        let mut queues = self.0.lock();
        let empty = || Queue { permits: Arc::new(Semaphore::new(MAX_CONCURRENT)), requests: 0 };
        let queue = queues.entry(tenant).or_insert_with(empty);
        if queue.requests == MAX_CONCURRENT + MAX_WAITING {
            return None;
        }
        queue.requests += 1;
        Some((Slot { slots: self.clone(), tenant, permit: None }, queue.permits.clone()))
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        if let Entry::Occupied(mut queue) = self.slots.0.lock().entry(self.tenant) {
            queue.get_mut().requests -= 1;
            if queue.get().requests == 0 {
                queue.remove();
            }
        }
    }
}

fn too_many_requests() -> Problem {
    Problem::new(
        StatusCode::TOO_MANY_REQUESTS,
        "This tenant has too many requests in progress; send this one again shortly.",
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tenants_queue_is_bounded_and_is_forgotten_once_it_is_empty() {
        let slots = Arc::<TenantSlots>::default();
        let joined: Vec<_> = (0..1000).filter_map(|_| slots.join(InstanceId(1))).collect();
        assert_eq!(joined.len(), MAX_CONCURRENT + MAX_WAITING);
        assert!(slots.join(InstanceId(2)).is_some());
        drop(joined);
        assert!(slots.0.lock().is_empty());
    }
}
