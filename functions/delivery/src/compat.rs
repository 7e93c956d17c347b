//! Released names that have since changed.

#[deprecated(note = "renamed to `ReceivedMessage`")]
pub type Woken = crate::ReceivedMessage;

#[deprecated(note = "renamed to `BatchResponse`")]
pub type BatchAnswer = crate::BatchResponse;
