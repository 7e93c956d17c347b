//! Released names that have since changed.

#[deprecated(note = "use `Store::retries`")]
pub const TRIES: usize = crate::retries::MAX_TRIES;
