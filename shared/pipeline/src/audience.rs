//! Deciding whether an event is acceptable and where it goes. Nothing here writes.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::sync::OnceLock;

use hookwright_model::{
    Attributes, Event, EventType, FilterMatches, FilterSet, Ordering, Profile, ProfileName, Span, Target,
    TenantId, TenantPlan, Time, Uid, Webhook,
};
use hookwright_store::{Contract, Result, Roster, Store};

/// A tenant, its webhooks and their profiles, as read at one moment.
pub struct Audience {
    pub roster: Roster,
    pub contract: Contract,
    overrides: BTreeMap<ProfileName, Contract>,
    /// The webhooks' filters, in the roster's order. They are compiled when an event first needs them.
    filters: OnceLock<FilterSet>,
}

/// An event as its publisher gave it.
pub struct Draft<'a> {
    pub event_type: EventType,
    /// JSON text, within the limits of size and depth.
    pub data: &'a str,
    pub timestamp: Option<Time>,
    pub attributes: Attributes,
    pub idempotency_key: Option<String>,
}

/// An event that is ready to be written.
pub struct Plan<'a> {
    pub event: Event,
    pub(crate) data: &'a str,
    /// The longest of its profiles'.
    pub(crate) retention: Span,
    /// Why a profile refuses it. A repeat of an event that was once accepted is answered all the same.
    pub(crate) refusal: Option<Refusal>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    pub field: String,
    pub cause: String,
}

impl Draft<'_> {
    fn fingerprint(&self) -> Uid {
        let rest = serde_json::json!([self.event_type, self.timestamp, self.attributes]).to_string();
        Uid::derived(&[self.data.as_bytes(), rest.as_bytes()])
    }
}

impl Audience {
    pub async fn read(store: &Store, tenant: &TenantId) -> Result<Option<Self>> {
        let Some(roster) = store.roster(tenant).await? else { return Ok(None) };
        let contract = store.contract_in_use(&roster.tenant.profile).await?;
        let mut overrides = BTreeMap::new();
        for name in roster.webhooks.iter().filter_map(|webhook| webhook.profile.as_ref()) {
            if !overrides.contains_key(name) {
                overrides.insert(name.clone(), store.contract_in_use(name).await?);
            }
        }
        Ok(Some(Self { roster, contract, overrides, filters: OnceLock::new() }))
    }

    pub fn contract_of(&self, webhook: &Webhook) -> &Contract {
        webhook.profile.as_ref().and_then(|name| self.overrides.get(name)).unwrap_or(&self.contract)
    }

    pub fn tenant_plan(&self) -> TenantPlan {
        TenantPlan::of(&self.roster.tenant, &self.contract.profile)
    }

    pub fn plan<'a>(&self, store: &Store, draft: Draft<'a>) -> Plan<'a> {
        let data = draft.data;
        let mut plan = self.untargeted(store, draft);
        let mut profiles = vec![&*self.contract.profile];
        let (tenant_plan, active, matched) = (self.tenant_plan(), self.roster.active(), OnceCell::new());
        let webhooks = self.roster.webhooks.iter().enumerate();
        for (position, webhook) in webhooks.filter(|(_, webhook)| tenant_plan.covers(webhook, active)) {
            let profile = &*self.contract_of(webhook).profile;
            let match_all = || self.match_filters(&plan.event, data);
            let passes = || webhook.filter.is_none() || matched.get_or_init(match_all).contains(position);
            if webhook.wants(&plan.event.event_type) && profile.knows(&plan.event.event_type) && passes() {
                plan.aim(webhook, self.contract_of(webhook));
                if !profiles.iter().any(|seen| std::ptr::eq(*seen, profile)) {
                    profiles.push(profile);
                }
            }
        }
        plan.refusal = profiles.iter().find_map(|profile| check(profile, &plan.event, data).err());
        plan
    }

    fn match_filters(&self, event: &Event, data: &str) -> FilterMatches {
        let compile = || FilterSet::new(self.roster.webhooks.iter().map(|webhook| webhook.filter.as_ref()));
        self.filters.get_or_init(compile).matches_event(&event.event_type, &event.attributes, data)
    }

    /// A test event for one webhook. It is never refused: examples stand in for what it lacks.
    pub fn plan_test(&self, store: &Store, webhook: &Webhook, event_type: Option<EventType>) -> Plan<'_> {
        let contract = self.contract_of(webhook);
        let event_type = event_type.unwrap_or_else(|| contract.profile.settings.test_event.clone());
        let data = contract.profile.example(&event_type);
        let draft =
            Draft { event_type, data, timestamp: None, attributes: Attributes::new(), idempotency_key: None };
        let mut plan = self.untargeted(store, draft);
        plan.event.test = true;
        contract.profile.fill_attributes(&mut plan.event.attributes);
        plan.aim(webhook, contract);
        plan.event.targets[0].ordering = Ordering::None;
        plan
    }

    fn untargeted<'a>(&self, store: &Store, draft: Draft<'a>) -> Plan<'a> {
        let (tenant, settings) = (&self.roster.tenant, &self.contract.profile.settings);
        let uid = match &draft.idempotency_key {
            Some(key) => Uid::derived(&[&tenant.tag.0.to_be_bytes(), key.as_bytes()]),
            None => store.random.uid(),
        };
        let event = Event {
            id: settings.ids.event.event_id(uid),
            tenant: tenant.id.clone(),
            tenant_tag: tenant.tag,
            accepted_at: store.now(),
            timestamp: draft.timestamp,
            fingerprint: draft.idempotency_key.is_some().then(|| draft.fingerprint()),
            attributes: tenant.attributes.clone().into_iter().chain(draft.attributes).collect(),
            event_type: draft.event_type,
            test: false,
            is_visible: Some(self.tenant_plan().allows_webhooks() && !settings.webhooks.admin_only),
            targets: Vec::new(),
        };
        Plan { event, data: draft.data, retention: settings.retention, refusal: None }
    }
}

impl Plan<'_> {
    /// Whether it joins a line, and so must be written after the events before it.
    pub fn is_strict(&self) -> bool {
        self.event.targets.iter().any(|target| target.ordering == Ordering::Strict)
    }

    fn aim(&mut self, webhook: &Webhook, contract: &Contract) {
        let settings = &contract.profile.settings;
        self.retention = self.retention.max(settings.retention);
        self.event.targets.push(Target {
            webhook: webhook.id.clone(),
            tag: webhook.log.webhook,
            profile: contract.revision.clone(),
            ordering: webhook.ordering_under(&contract.profile),
        });
    }
}

fn check(profile: &Profile, event: &Event, data: &str) -> Result<(), Refusal> {
    let at = |field: &'static str| move |cause| Refusal { field: field.into(), cause };
    profile.check_type(&event.event_type).map_err(at("type"))?;
    let attribute = |(name, cause)| Refusal { field: format!("attributes.{name}"), cause };
    profile.check_attributes(&event.attributes).map_err(attribute)?;
    profile.check_data(&event.event_type, data).map_err(at("data"))
}
