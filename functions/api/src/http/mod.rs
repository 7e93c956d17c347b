//! From a request to checked values, and from a refusal to an answer.

pub mod admission;
pub mod auth;
pub mod body;
pub mod page;
pub mod params;
pub mod problem;
pub mod spec_cache;
mod tenant_slots;
pub mod timestamp;
