//! Tracks who holds the server's connections, and chooses which one to close to make room for a new one.
//!
//! A connection belongs to the caller of its latest request. Unidentified connections are one group, and each
//! tenant is a group. The largest group loses a connection first, and the operator never loses one.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use hookwright_api::{Caller, CallerCell};
use parking_lot::Mutex;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

/// A new connection has this long to send its key, so a flood cannot evict a publisher before its request is read.
const GRACE: Duration = Duration::from_millis(100);

pub struct Occupant {
    pub caller: CallerCell,
    /// This is cancelled to evict the connection, and also when the connection ends.
    pub closed: CancellationToken,
    accepted_at: Instant,
    last_request_at: Mutex<Instant>,
}

impl Occupant {
    pub fn record_request(&self) {
        *self.last_request_at.lock() = Instant::now();
    }
}

pub struct Occupancy {
    capacity: usize,
    occupants: Vec<Arc<Occupant>>,
}

impl Occupancy {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, occupants: Vec::new() }
    }

    /// Finds room for a new connection. There is none only if every connection is the operator's.
    pub async fn admit(&mut self) -> Option<Arc<Occupant>> {
        while self.is_full() {
            let victim = self.choose_victim()?;
            let evictable_at = victim.accepted_at + GRACE;
            if evictable_at <= Instant::now() {
                victim.closed.cancel();
            } else {
                // The victim may identify itself meanwhile, so the choice is made again.
                tokio::time::sleep_until(evictable_at).await;
            }
        }
        let now = Instant::now();
        let occupant = Arc::new(Occupant {
            caller: CallerCell::default(),
            closed: CancellationToken::new(),
            accepted_at: now,
            last_request_at: Mutex::new(now),
        });
        self.occupants.push(occupant.clone());
        Some(occupant)
    }

    fn is_full(&mut self) -> bool {
        if self.occupants.len() >= self.capacity {
            self.occupants.retain(|occupant| !occupant.closed.is_cancelled());
        }
        self.occupants.len() >= self.capacity
    }

    /// Picks, from the largest group, the connection whose latest request began longest ago.
    fn choose_victim(&self) -> Option<Arc<Occupant>> {
        let mut groups: HashMap<Caller, Vec<&Arc<Occupant>>> = HashMap::new();
        for occupant in &self.occupants {
            groups.entry(occupant.caller.get()).or_default().push(occupant);
        }
        groups.remove(&Caller::Operator);
        let (_, largest) = groups
            .into_iter()
            .min_by_key(|(caller, group)| (Reverse(group.len()), *caller != Caller::Unknown))?;
        largest.into_iter().min_by_key(|occupant| *occupant.last_request_at.lock()).cloned()
    }
}
