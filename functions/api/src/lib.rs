//! The API function: routes, their OpenAPI description, and the portal.
//!
//! - `http` turns a request into checked values. Authorization is an extractor, and a handler can reach
//!   a tenant's data only through the [`actions::Scope`] that one gives it.
//! - `actions` is what can be done, with every rule of the plan and the profile.
//! - `routes` and `views` put the actions on the wire as JSON, and `portal` puts them on pages.

mod actions;
mod app;
mod http;
mod openapi;
mod portal;
mod routes;
mod views;

use std::sync::Arc;

use hookwright_egress::Guard;
use hookwright_pipeline::Pipeline;
use hookwright_store::{Sealer, Store};
use hookwright_telemetry::Totals;

pub use app::{App, IDENTITY_HEADER, set_path};
pub use http::admission::{Caller, CallerCell};
pub use http::auth::AdminKeys;
pub use http::problem::Problem;
pub use portal::Portal;

/// What every request needs.
pub struct Api {
    pub pipeline: Pipeline,
    pub sealer: Arc<Sealer>,
    pub guard: Guard,
    pub admin_keys: AdminKeys,
    pub portal: Portal,
    /// What `/metrics` shows. On Lambda there are none: each process sees only a part.
    pub totals: Option<Arc<Totals>>,
}

impl Api {
    fn store(&self) -> &Store {
        &self.pipeline.store
    }
}

type Result<T, E = Problem> = std::result::Result<T, E>;
