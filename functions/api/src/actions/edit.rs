//! Laying a request's fields over a webhook, and checking each.

use hookwright_model::{EventPattern, Mode, Ordering, ProfileName, Rate, WebhookId, limits};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::{Dropped, LoadedWebhook, Scope, fields};
use crate::http::body::{Given, given};
use crate::http::problem::at;
use crate::{Problem, Result};

/// A second signature, for receivers that are moving to it.
#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum AlsoSign {
    Standard,
}

/// Only the fields that are given change, and `null` clears one.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[schema(example = json!({"url": "https://example.com/webhooks", "name": "Billing", "events": ["invoice.*"]}))]
pub struct WebhookInput {
    /// On creation, with the admin key: the id that an existing subscription has.
    #[schema(value_type = Option<String>)]
    pub id: Option<WebhookId>,
    /// Required, unless `mode` is `poll`. Credentials in it are sent as basic auth. Unless the admin key makes
    /// the change, a new origin drops the stored credentials and headers that are not given again.
    #[schema(max_length = 2048)]
    pub url: Option<String>,
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<String>, max_length = 200)]
    pub name: Given<String>,
    /// The types that it gets: all, if left out. `invoice.*` matches a prefix.
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<Vec<String>>)]
    pub events: Given<Vec<EventPattern>>,
    pub enabled: Option<bool>,
    /// Kept if this request disables the webhook.
    pub disabled_reason: Option<String>,
    /// Sent with each request. They replace the earlier ones, and a masked value stays as it was.
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<std::collections::HashMap<String, String>>)]
    pub headers: Given<IndexMap<String, String>>,
    /// On creation, where the profile allows it or with the admin key. Otherwise one is generated.
    pub secret: Option<String>,
    /// With the admin key: a profile in place of the tenant's.
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<String>)]
    pub profile: Given<ProfileName>,
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<AlsoSign>)]
    pub also_sign: Given<AlsoSign>,
    /// In place of the profile's.
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<Ordering>)]
    pub ordering: Given<Ordering>,
    /// The most requests a second. It cannot go with `first_attempt` ordering.
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<u32>, minimum = 1, maximum = 10000)]
    pub rate_limit: Given<Rate>,
    /// An Amazon EventBridge pattern, matched against `{type, attributes, data}` when an event is published.
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<Object>, example = json!({"data": {"amount": [{"numeric": [">=", 100]}]}}))]
    pub filter: Given<Box<RawValue>>,
    /// With `poll` it has no URL, and deliveries wait in its inbox.
    pub mode: Option<Mode>,
}

impl Scope {
    /// A field that is left out, or given with the value that it has, is not checked again. So a later change of
    /// the profile never locks a webhook, and the response to a GET can always be sent back.
    pub(super) async fn edit(
        &self,
        loaded: &mut LoadedWebhook,
        input: &WebhookInput,
        is_new: bool,
    ) -> Result<Dropped> {
        let new_profile = input.profile.as_ref().filter(|name| **name != loaded.webhook.profile);
        if let Some(name) = new_profile {
            if !self.is_admin() {
                return Err(Problem::forbidden("only the admin key can set it; leave it out").at("profile"));
            }
            loaded.profile = match name {
                Some(name) => self.api.named_profile(name).await?.profile,
                None => self.profile.clone(),
            };
            loaded.webhook.profile = name.clone();
        }
        let has_new_rules = is_new || new_profile.is_some();
        if let Some(name) = input.name.as_ref().filter(|name| has_new_rules || **name != loaded.webhook.name)
        {
            loaded.set_name(name.as_deref())?;
        }
        let also_sign = input.also_sign.map(|also_sign| also_sign.is_some());
        if let Some(also_sign) =
            also_sign.filter(|also_sign| has_new_rules || *also_sign != loaded.webhook.also_sign)
        {
            loaded.set_also_sign(also_sign)?;
        }
        let dropped = self.edit_destination(loaded, input).await?;
        if let Some(events) =
            input.events.as_ref().filter(|events| has_new_rules || **events != loaded.webhook.events)
        {
            loaded.set_events(events.as_deref())?;
        }
        loaded.set_controls(input, has_new_rules)?;
        match input.enabled {
            Some(true) if !loaded.webhook.is_enabled() => {
                (loaded.webhook.disabled, loaded.webhook.failing) = (None, None)
            }
            Some(false) if loaded.webhook.is_enabled() => {
                let reason = fields::label("disabled_reason", input.disabled_reason.as_deref())?;
                loaded.webhook.disabled = reason.or_else(|| Some("Disabled by hand.".into()));
            }
            _ => {}
        }
        Ok(dropped)
    }
}

impl LoadedWebhook {
    fn set_name(&mut self, name: Option<&str>) -> Result<()> {
        self.webhook.name = fields::label("name", name)?;
        if self.webhook.name.is_none() && self.profile.settings.webhooks.require_name {
            return Err(Problem::invalid("name", "a webhook needs a name under this profile; give it one"));
        }
        Ok(())
    }

    fn set_events(&mut self, events: Option<&[EventPattern]>) -> Result<()> {
        let refuse = |cause| Err(Problem::invalid("events", cause));
        match (events.map(<[_]>::len), self.profile.settings.webhooks.require_events) {
            (None | Some(0), true) => {
                return refuse("under this profile a webhook must name at least one event type");
            }
            (Some(0), false) => {
                return refuse("an empty list would get nothing; name a type, or leave it out to get all");
            }
            (Some(count), _) if count > limits::EVENT_PATTERNS => {
                return refuse("name at most 200; `invoice.*` matches a prefix");
            }
            _ => {}
        }
        let is_new =
            |pattern: &&EventPattern| !self.webhook.events.iter().flatten().any(|known| known == *pattern);
        for pattern in events.into_iter().flatten().filter(is_new) {
            self.profile.check_pattern(pattern).map_err(at("events"))?;
        }
        self.webhook.events = events.map(<[_]>::to_vec);
        Ok(())
    }

    fn set_also_sign(&mut self, also_sign: bool) -> Result<()> {
        if also_sign && !self.profile.can_also_sign() {
            return Err(Problem::invalid(
                "also_sign",
                "this profile sends the Standard Webhooks headers already; leave it out",
            ));
        }
        self.webhook.also_sign = also_sign;
        Ok(())
    }
}
