//! The ports, and Hookwright's keys and queries over them.
//!
//! The [`Table`] is the truth. The [`Timer`] is only an alarm clock: whatever it forgets can be found
//! again in the table's index. [`Store`] reads and writes the model's records, and is the only code
//! that knows how they are laid out. Every look-up takes the record's owner, so one tenant's id
//! cannot reach another's data.

mod attempts;
mod backlog;
mod compat;
mod deliveries;
mod due;
mod error;
mod events;
mod jobs;
mod keys;
mod log;
mod message;
mod ports;
mod profiles;
mod rate;
mod retention;
mod retries;
mod seal;
mod store;
mod strict_queue;
mod tenant_keys;
mod tenants;
mod upgrade;
mod webhooks;

pub use compat::*;
pub use deliveries::{Alongside, Saved};
pub use due::{Due, DueScan};
pub use error::{Error, Result};
pub use events::{EventContents, StoredEvent};
pub use keys::DUE_SHARDS;
pub use log::{LogFilter, LogPage};
pub use message::Message;
pub use ports::clock::{Clock, SystemClock};
pub use ports::random::{Random, SystemRandom};
pub use ports::table::{Addition, Condition, IndexEntry, Key, Outcome, Query, Row, Table, Version, Write};
pub use ports::timer::{Timer, Wake};
pub use profiles::{CurrentProfile, ProfileHead, ProfileHeads};
pub use rate::Allowance;
pub use retries::Retries;
pub use seal::Sealer;
pub use store::{Store, Stored};
pub use tenants::TenantWebhooks;
pub use upgrade::{MigrationProgress, Partition};
