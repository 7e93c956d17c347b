//! The JSON representations of records. Nothing here does I/O.

mod delivery;
mod webhook;

pub use delivery::DeliveryView;
pub use webhook::{SecretView, WebhookView};
