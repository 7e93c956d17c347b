//! Released names that have since changed.

#[deprecated(note = "use `Store::retries`")]
pub const TRIES: usize = crate::retries::MAX_TRIES;

#[deprecated(note = "renamed to `CurrentProfile`")]
pub type Contract = crate::CurrentProfile;

#[deprecated(note = "renamed to `ProfileHeads`")]
pub type Shelf = crate::ProfileHeads;

#[deprecated(note = "renamed to `TenantWebhooks`")]
pub type Roster = crate::TenantWebhooks;

#[deprecated(note = "renamed to `IndexEntry`")]
pub type Hint = crate::IndexEntry;

#[deprecated(note = "renamed to `EventContents`")]
pub type Contents = crate::EventContents;
