//! What a tenant's plan allows. Publishing, tests, retries and edits all use these rules.

use crate::{Profile, Tenant, Webhook};

#[derive(Clone, Copy, Debug)]
pub struct TenantPlan {
    /// The tenant's `webhooks_enabled`.
    pub is_enabled: bool,
    pub max_active: usize,
}

impl TenantPlan {
    /// `profile` is the tenant's own, and not an override on one of its webhooks.
    pub fn of(tenant: &Tenant, profile: &Profile) -> Self {
        let max_active = tenant.max_webhooks.unwrap_or(profile.settings.webhooks.max_active);
        Self { is_enabled: tenant.webhooks_enabled, max_active }
    }

    pub fn allows_webhooks(self) -> bool {
        self.is_enabled && self.max_active > 0
    }

    /// Whether another webhook can be enabled while `active` of them already are.
    pub fn has_room(self, active: usize) -> bool {
        active < self.max_active
    }

    /// Whether `webhook` gets deliveries and tests, while `active` of the tenant's webhooks are enabled.
    ///
    /// A disabled webhook does only if the plan would let the tenant enable it. Otherwise its held deliveries
    /// would be a way around the limit. An enabled webhook keeps working when the limit is lowered, unless it
    /// is lowered to zero.
    pub fn covers(self, webhook: &Webhook, active: usize) -> bool {
        self.allows_webhooks() && (webhook.is_enabled() || self.has_room(active))
    }
}
