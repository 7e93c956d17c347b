//! The error type of the store and its back ends.

/// An internal error, as opposed to a failure of the caller or the receiver. The operation should be retried.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// A back-end call failed. A write that fails this way may or may not have taken effect.
    #[error("{0}")]
    Unavailable(String),
    #[error("the disk is full, or cannot be written")]
    Full,
    #[error("too many writers are changing the same record")]
    Contended,
    #[error("stored data cannot be read: {0}")]
    Unreadable(String),
    #[error(
        "the data is in format {0}, and this version knows only up to format {known}; upgrade Hookwright",
        known = hookwright_model::FORMAT
    )]
    TooNew(u32),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;
