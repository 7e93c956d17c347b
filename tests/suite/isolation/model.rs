//! Who may see what, and where each credential may go. This uses none of the product's code.

use super::canaries::canary;
use super::clients::{Actor, Role};

pub const TENANTS: [&str; 2] = ["acme", "globex"];

/// What a canary stands for. Webhooks are named by their position in [`Model::webhooks`].
#[derive(Clone, Debug)]
pub enum Data {
    /// A tenant's name or attribute.
    Tenant,
    /// A webhook's id, name, URL path or signing secret.
    Webhook(usize),
    Event {
        is_in_plan: bool,
        webhooks: Vec<usize>,
    },
    /// It has no origins if the request that gave it was refused.
    Credential {
        origins: Vec<&'static str>,
    },
}

#[derive(Clone, Default)]
pub struct Tenant {
    pub is_plan_off: bool,
    pub allows_no_webhooks: bool,
    pub is_admin_only: bool,
    pub events: Vec<String>,
    pub cursors: Vec<String>,
}

#[derive(Clone, Default)]
pub struct Webhook {
    pub tenant: usize,
    pub id: String,
    pub exists: bool,
    pub is_admin_only: bool,
    /// It is `None` for an inbox.
    pub origin: Option<&'static str>,
    /// The canaries of the credentials that have been given since the last time that they had to be dropped.
    pub credentials: Vec<usize>,
    pub deliveries: Vec<String>,
}

#[derive(Default)]
pub struct Model {
    pub tenants: [Tenant; 2],
    pub webhooks: Vec<Webhook>,
    /// The tenant that owns each canary, and what the canary stands for.
    pub canaries: Vec<(usize, Data)>,
}

impl Model {
    pub fn new_canary(&mut self, tenant: usize, data: Data) -> String {
        self.canaries.push((tenant, data));
        canary(self.canaries.len() - 1)
    }

    pub fn find(&self, tenant: usize, id: &str) -> Option<usize> {
        self.webhooks
            .iter()
            .position(|webhook| webhook.exists && webhook.tenant == tenant && webhook.id == id)
    }

    /// Records an accepted edit, after which the webhook has `origin`. `given` are the credentials typed in it.
    pub fn edit(&mut self, webhook: usize, role: Role, origin: Option<&'static str>, given: Vec<usize>) {
        let webhook = &mut self.webhooks[webhook];
        if origin.is_none() || (origin != webhook.origin && role != Role::AdminKey) {
            webhook.credentials.clear();
        }
        webhook.origin = origin;
        webhook.credentials.extend(given);
        for number in &webhook.credentials {
            if let (_, Data::Credential { origins }) = &mut self.canaries[*number] {
                origins.extend(origin.filter(|origin| !origins.contains(origin)));
            }
        }
    }

    pub fn is_hidden(&self, webhook: usize) -> bool {
        let webhook = &self.webhooks[webhook];
        self.tenants[webhook.tenant].is_admin_only || (webhook.exists && webhook.is_admin_only)
    }

    /// Returns the reason that `actor` must not see a canary, if there is one.
    pub fn forbids_showing(&self, number: usize, actor: Actor) -> Option<&'static str> {
        let (owner, data) = &self.canaries[number];
        match data {
            Data::Credential { .. } => Some("a credential"),
            _ if actor.role == Role::AdminKey => None,
            _ if *owner != actor.tenant => Some("the other tenant's data"),
            _ if actor.role == Role::OperatorInPortal => None,
            Data::Tenant => None,
            Data::Webhook(webhook) => self.is_hidden(*webhook).then_some("an admin-only webhook"),
            Data::Event { is_in_plan: false, .. } => Some("an event that the plan did not allow"),
            Data::Event { webhooks, .. } => {
                let existing: Vec<_> =
                    webhooks.iter().filter(|webhook| self.webhooks[**webhook].exists).collect();
                let went_only_to_hidden =
                    !existing.is_empty() && existing.iter().all(|webhook| self.is_hidden(**webhook));
                (self.tenants[*owner].is_admin_only || went_only_to_hidden).then_some("an admin-only event")
            }
        }
    }

    /// Returns the reason that a canary must not be sent to this tenant's endpoint at `origin`, if there is one.
    pub fn forbids_sending(&self, number: usize, tenant: usize, origin: &str) -> Option<&'static str> {
        match &self.canaries[number] {
            (owner, _) if *owner != tenant => Some("the other tenant's data"),
            (_, Data::Event { is_in_plan: false, .. }) => Some("an event that the plan did not allow"),
            (_, Data::Credential { origins }) if !origins.contains(&origin) => {
                Some("a credential that was given for another origin")
            }
            _ => None,
        }
    }
}
