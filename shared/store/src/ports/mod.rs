//! The traits that a back end implements. Every feature is written once, on top of these.

pub mod clock;
pub mod random;
pub mod table;
pub mod timer;
