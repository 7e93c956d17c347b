//! Released names that have since changed.

#[deprecated(note = "use `Task::ApplySettings` for a change of mode or rate limit")]
pub type Takes = crate::Format1ReplayKind;
