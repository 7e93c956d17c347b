//! What can be done, with every rule. The routes and the portal both come through here.

mod batch;
mod controls;
mod deliveries;
mod destination;
mod edit;
mod events;
mod fields;
mod inbox;
mod keys;
mod log;
mod plan;
mod profiles;
mod publish;
mod replay;
mod scope;
mod secrets;
mod tenants;
mod webhooks;

pub use destination::Dropped;
pub use edit::{AlsoSign, WebhookInput};
pub use events::EventDetails;
pub use fields::idempotency_key;
pub use inbox::InboxItem;
pub use log::{DeliveryDetails, StrictQueue};
pub use profiles::ProfileRecord;
pub use publish::EventInput;
pub use replay::{Range, Replayed};
pub use scope::{LoadedWebhook, Role, Scope};
pub use secrets::Rotation;
pub use tenants::TenantInput;

/// The steps of a job that a request takes itself: about a thousand rows.
const STEPS: usize = 11;

/// Strict deliveries join their line one at a time, so a request has time for fewer.
fn replay_steps(ordering: hookwright_model::Ordering) -> usize {
    if ordering == hookwright_model::Ordering::Strict { 3 } else { STEPS }
}
