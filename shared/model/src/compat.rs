//! Released names that have since changed.

#[deprecated(note = "use `Task::ApplySettings` for a change of mode or rate limit")]
pub type Takes = crate::Format1ReplayKind;

#[deprecated(note = "renamed to `InstanceId`")]
pub type Tag = crate::InstanceId;

/// Released names in the `profile` module.
pub(crate) mod profile {
    #[deprecated(note = "renamed to `ProfileError`")]
    pub type Fault = crate::profile::ProfileError;

    impl crate::profile::Source {
        #[deprecated(note = "renamed to `error_at`")]
        pub fn fault(&self, key: &[&str], message: impl ToString) -> crate::profile::ProfileError {
            self.error_at(key, message)
        }
    }
}
