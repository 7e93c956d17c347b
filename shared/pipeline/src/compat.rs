//! Released names that have since changed.

use hookwright_model::Delivery;
use hookwright_store::Wake;

#[deprecated(note = "use `Wake::backup`")]
pub fn nudge(delivery: &Delivery) -> Option<Wake> {
    Wake::backup(delivery)
}

#[deprecated(note = "renamed to `Subscribers`")]
pub type Audience = crate::Subscribers;

#[deprecated(note = "renamed to `NewEvent`")]
pub type Draft<'a> = crate::NewEvent<'a>;

#[deprecated(note = "renamed to `PreparedEvent`")]
pub type Plan<'a> = crate::PreparedEvent<'a>;
