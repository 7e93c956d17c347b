//! Reading events. This is the one place that decides which events a tenant can see.

use futures_util::try_join;
use hookwright_model::{Delivery, Event, EventId, LogId};

use super::Scope;
use crate::http::params;
use crate::{Problem, Result};

pub struct EventDetails {
    pub event: Event,
    /// The bytes that were published.
    pub data: String,
    /// The deliveries that the caller can see.
    pub deliveries: Vec<Delivery>,
}

/// A tenant's webhooks, divided by whether the caller can see them.
struct Visibility {
    visible: Vec<LogId>,
    hidden: Vec<LogId>,
}

impl Visibility {
    fn allows(&self, event: &Event) -> bool {
        let went_to = |logs: &[LogId]| event.targets.iter().any(|target| logs.contains(&event.log(target)));
        match event.is_visible {
            Some(false) => false,
            // An event that went only to hidden webhooks is hidden with them.
            Some(true) => went_to(&self.visible) || !went_to(&self.hidden),
            // Format 1 did not record the plan, but a delivery shows that the plan allowed the event.
            None => went_to(&self.visible),
        }
    }
}

impl Scope {
    /// An event that the caller cannot see is reported exactly like one that does not exist. Its id can be worked
    /// out from its idempotency key, so knowing the id proves nothing.
    pub async fn event(&self, id: &str) -> Result<EventDetails> {
        let (store, missing) = (self.store(), || Problem::missing("event", id));
        let stored = store.event(self.tenant.instance, params::id::<EventId>("event", id)?.uid()).await?;
        let stored = stored.filter(|stored| store.now() < stored.expires()).ok_or_else(missing)?;
        let visibility = self.visibility().await?;
        if self.may_manage().is_err() || visibility.as_ref().is_some_and(|seen| !seen.allows(&stored.event)) {
            return Err(missing());
        }
        let (data, deliveries) = try_join!(store.data(&stored), store.deliveries_of(&stored.event))?;
        let is_visible =
            |delivery: &Delivery| visibility.as_ref().is_none_or(|seen| seen.visible.contains(&delivery.log));
        let deliveries = deliveries.into_iter().map(|delivery| delivery.value).filter(is_visible).collect();
        Ok(EventDetails { data: data.ok_or_else(missing)?, event: stored.event, deliveries })
    }

    /// Returns `None` for the operator, who sees everything.
    async fn visibility(&self) -> Result<Option<Visibility>> {
        if self.is_admin() {
            return Ok(None);
        }
        let mut visibility = Visibility { visible: Vec::new(), hidden: Vec::new() };
        for webhook in self.tenant_webhooks().await?.webhooks {
            let list =
                if self.can_see(&webhook).await? { &mut visibility.visible } else { &mut visibility.hidden };
            list.push(webhook.log);
        }
        Ok(Some(visibility))
    }
}
