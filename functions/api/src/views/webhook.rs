use std::collections::BTreeMap;

use hookwright_model::{Credentials, Filter, Mode, Ordering, Rate};
use indexmap::IndexMap;
use serde::Serialize;
use utoipa::ToSchema;

use crate::actions::{AlsoSign, Dropped, LoadedWebhook};
use crate::http::timestamp::Timestamp;

/// A tenant's subscription. The answer to its creation adds `secret`, under the profile's name for it.
#[derive(Serialize, ToSchema)]
#[schema(as = Webhook)]
pub struct WebhookView {
    #[schema(example = "wh_2KGpuSJdbFPFmE1XUxnMnl")]
    id: String,
    #[schema(example = "acme")]
    tenant_id: String,
    /// With any password or token masked; `null` if it is polled.
    #[schema(required, example = "https://example.com/webhooks")]
    url: Option<String>,
    #[schema(required, example = "Billing")]
    name: Option<String>,
    /// `null` is all types.
    #[schema(required, example = json!(["invoice.*"]))]
    events: Option<Vec<String>>,
    enabled: bool,
    #[schema(required)]
    disabled_reason: Option<String>,
    /// The start of a run of failures that no success has ended.
    #[schema(required)]
    failing_since: Option<Timestamp>,
    /// Their values are masked.
    #[schema(value_type = std::collections::HashMap<String, String>)]
    headers: IndexMap<String, &'static str>,
    created_at: Timestamp,
    #[serde(skip_serializing_if = "Option::is_none")]
    profile: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    also_sign: Option<AlsoSign>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ordering: Option<Ordering>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<u32>)]
    rate_limit: Option<Rate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    filter: Option<Filter>,
    mode: Mode,
    /// Under a profile that signs with Ed25519.
    #[serde(skip_serializing_if = "Option::is_none")]
    public_key: Option<String>,
    /// Only in the response to a change of the URL's origin: the fields whose stored credentials were dropped.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(example = json!(["url", "headers.Authorization"]))]
    dropped_credentials: Vec<String>,
    /// Only in the response to a change that did more than was asked.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
    #[serde(flatten)]
    secret: BTreeMap<String, Option<String>>,
}

impl WebhookView {
    /// What a GET shows and no request sets, with the secret's field if the profile renames it.
    pub const READ_ONLY: [&str; 6] =
        ["tenant_id", "failing_since", "created_at", "public_key", "dropped_credentials", "warnings"];

    pub fn of(loaded: &LoadedWebhook) -> Self {
        let (webhook, rules) = (&loaded.webhook, &loaded.profile.settings.secret);
        Self {
            id: webhook.id.to_string(),
            tenant_id: webhook.tenant.to_string(),
            url: loaded.destination.address().map(Into::into),
            name: webhook.name.clone(),
            events: webhook.events.as_ref().map(|events| events.iter().map(ToString::to_string).collect()),
            enabled: webhook.is_enabled(),
            disabled_reason: webhook.disabled.clone(),
            failing_since: webhook.failing.map(|failing| Timestamp(failing.since)),
            headers: loaded.header_names().map(|name| (name.into(), Credentials::MASK)).collect(),
            created_at: Timestamp(webhook.created_at),
            profile: webhook.profile.as_ref().map(ToString::to_string),
            also_sign: webhook.also_sign.then_some(AlsoSign::Standard),
            ordering: webhook.ordering,
            rate_limit: webhook.rate_limit,
            filter: webhook.filter.clone(),
            mode: webhook.mode,
            public_key: loaded.public_key(),
            dropped_credentials: Vec::new(),
            warnings: Vec::new(),
            secret: rules.null_in_lists.then(|| (rules.field.clone(), None)).into_iter().collect(),
        }
    }

    pub fn updated(loaded: &LoadedWebhook, dropped: &Dropped) -> Self {
        Self {
            dropped_credentials: dropped.fields(),
            warnings: Vec::from_iter(dropped.warning()),
            ..Self::of(loaded)
        }
    }

    pub fn created(loaded: &LoadedWebhook, was_supplied: bool) -> Self {
        let mut view = Self::of(loaded);
        view.secret.extend(SecretView::of(loaded, was_supplied).secret);
        view
    }
}

/// The secret is `secret`, unless the profile has another name for it or does not echo a supplied one.
#[derive(Serialize, ToSchema)]
#[schema(as = Secret, example = json!({"secret": "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"}))]
pub struct SecretView {
    #[serde(flatten)]
    secret: BTreeMap<String, Option<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    public_key: Option<String>,
}

impl SecretView {
    pub fn of(loaded: &LoadedWebhook, was_supplied: bool) -> Self {
        let rules = &loaded.profile.settings.secret;
        let secret = (rules.echoed || !was_supplied)
            .then(|| (rules.field.clone(), Some(loaded.credentials.secret.clone())));
        Self { secret: secret.into_iter().collect(), public_key: loaded.public_key() }
    }

    /// The routes for secrets always answer with `secret`, beside the profile's own name for it.
    pub fn with_usual_name(mut self) -> Self {
        let usual = self.secret.values().next().map(|secret| ("secret".to_owned(), secret.clone()));
        self.secret.extend(usual);
        self
    }
}
