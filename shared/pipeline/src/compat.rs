//! Released names that have since changed.

use hookwright_model::Delivery;
use hookwright_store::Wake;

#[deprecated(note = "use `Wake::backup`")]
pub fn nudge(delivery: &Delivery) -> Option<Wake> {
    Wake::backup(delivery)
}
