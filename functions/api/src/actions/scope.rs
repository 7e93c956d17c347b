//! One tenant, as one caller may see it.
//!
//! Every route and every portal page gets a tenant's webhooks from here, so this is the one place that decides
//! which of them the caller can see.

use std::sync::Arc;

use futures_util::future::try_join_all;
use hookwright_egress::Destination;
use hookwright_model::{Credentials, Ordering, Profile, Tag, Tenant, TenantId, Webhook};
use hookwright_store::{Error, Roster, Store, Stored};

use crate::http::params;
use crate::{Api, Problem, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A request with the admin key.
    Admin,
    /// The operator, in a tenant's portal.
    OperatorInPortal,
    /// A tenant's key or portal session. The tag keeps it from working for a later tenant with the same id.
    Tenant(Tag),
}

pub struct Scope {
    pub api: Arc<Api>,
    pub tenant: Stored<Tenant>,
    pub profile: Arc<Profile>,
    pub role: Role,
}

/// A webhook with its credentials unsealed and its profile loaded.
pub struct Hook {
    pub webhook: Webhook,
    /// Only the signing secrets. The other credentials are in `destination`.
    pub credentials: Credentials,
    pub destination: Destination,
    pub profile: Arc<Profile>,
}

impl Hook {
    pub fn ordering(&self) -> Ordering {
        self.webhook.ordering_under(&self.profile)
    }

    pub fn header_names(&self) -> impl Iterator<Item = &str> {
        self.destination.as_http().into_iter().flat_map(|http| http.headers.keys().map(String::as_str))
    }
}

impl Scope {
    pub async fn read(api: &Arc<Api>, id: &TenantId, role: Role) -> Result<Self> {
        let tenant = api.tenant(id).await?;
        if matches!(role, Role::Tenant(tag) if tag != tenant.tag) {
            return Err(Problem::missing("tenant", id));
        }
        let profile = api.store().contract_in_use(&tenant.profile).await?.profile;
        Ok(Self { api: api.clone(), tenant, profile, role })
    }

    pub(super) fn store(&self) -> &Store {
        self.api.store()
    }

    pub fn is_admin(&self) -> bool {
        !matches!(self.role, Role::Tenant(_))
    }

    /// Fails if the tenant's own profile hides all of its webhooks from this caller.
    pub fn may_manage(&self) -> Result<()> {
        if self.is_hidden_by(&self.profile) { Err(admin_only()) } else { Ok(()) }
    }

    fn is_hidden_by(&self, profile: &Profile) -> bool {
        profile.settings.webhooks.admin_only && !self.is_admin()
    }

    pub(super) async fn can_see(&self, webhook: &Webhook) -> Result<bool> {
        Ok(self.is_admin()
            || !(self.is_hidden_by(&self.profile) || self.is_hidden_by(&*self.profile_of(webhook).await?)))
    }

    pub(super) async fn profile_of(&self, webhook: &Webhook) -> Result<Arc<Profile>> {
        match &webhook.profile {
            Some(name) => Ok(self.store().contract_in_use(name).await?.profile),
            None => Ok(self.profile.clone()),
        }
    }

    /// This includes webhooks that the caller cannot see, because those count towards the plan too.
    pub(super) async fn roster(&self) -> Result<Roster> {
        let roster = self.store().roster(&self.tenant.id).await?;
        roster
            .filter(|roster| roster.tenant.tag == self.tenant.tag)
            .ok_or_else(|| Problem::missing("tenant", &self.tenant.id))
    }

    pub async fn webhook(&self, id: &str) -> Result<Stored<Webhook>> {
        self.may_manage()?;
        let found = self.store().webhook(&self.tenant.id, &params::id("webhook", id)?).await?;
        let webhook = found
            .filter(|webhook| webhook.log.tenant == self.tenant.tag)
            .ok_or_else(|| Problem::missing("webhook", id))?;
        if self.can_see(&webhook).await? { Ok(webhook) } else { Err(admin_only()) }
    }

    pub async fn hook(&self, id: &str) -> Result<Hook> {
        self.open(self.webhook(id).await?.value).await
    }

    pub(super) async fn open(&self, mut webhook: Webhook) -> Result<Hook> {
        let mut credentials = self.api.sealer.open(&webhook)?;
        let destination = Destination::take(&webhook, &mut credentials).map_err(Error::Unreadable)?;
        // A row of format 1 can still have a token in its URL.
        webhook.url = destination.address().unwrap_or_default().into();
        Ok(Hook { profile: self.profile_of(&webhook).await?, webhook, credentials, destination })
    }

    /// The webhooks that the caller can see, newest first.
    pub async fn hooks(&self) -> Result<Vec<Hook>> {
        self.may_manage()?;
        let mut webhooks = self.roster().await?.webhooks;
        webhooks.sort_by_key(|webhook| std::cmp::Reverse(webhook.created_at));
        let mut hooks = try_join_all(webhooks.into_iter().map(|webhook| self.open(webhook.value))).await?;
        hooks.retain(|hook| !self.is_hidden_by(&hook.profile));
        Ok(hooks)
    }
}

fn admin_only() -> Problem {
    Problem::forbidden("Under this profile only the admin key manages webhooks; ask the operator.")
}
