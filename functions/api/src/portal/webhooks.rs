//! The list of a tenant's webhooks.

use askama::Template;
use axum::response::Response;
use futures_util::{StreamExt, TryStreamExt, stream};
use hookwright_model::{Status, Webhook};
use hookwright_store::LogFilter;

use super::frame::Frame;
use super::visit::Reading;
use super::words;
use crate::Result;

const RECENT: usize = 12;
const MAX_CONCURRENT: usize = 32;

struct Entry {
    webhook: Webhook,
    /// Newest first.
    recent: Vec<Status>,
}

#[derive(Template)]
#[template(path = "webhooks.html")]
struct ListPage<'a> {
    frame: &'a Frame,
    entries: Vec<Entry>,
    has_plan: bool,
    active: usize,
    most_active: usize,
}

/// A link opens here, so a tenant that may not manage webhooks is shown what it may read.
pub async fn list(Reading(visit): Reading) -> Result<Response> {
    if !visit.frame.may_manage {
        return Ok(visit.then("events", Ok("".into())));
    }
    let scope = &visit.scope;
    let entry = |webhook: Webhook| async move {
        let page = scope.log(&webhook, &LogFilter::default(), None, RECENT).await;
        page.map(|page| Entry {
            webhook,
            recent: page.deliveries.iter().map(|delivery| delivery.status()).collect(),
        })
    };
    let webhooks: Vec<_> = scope.load_webhooks().await?.into_iter().map(|loaded| loaded.webhook).collect();
    let active = scope.active_webhooks().await?;
    let entries = stream::iter(webhooks).map(entry).buffered(MAX_CONCURRENT).try_collect().await?;
    let (has_plan, most_active) = (scope.plan().is_enabled, scope.plan().max_active);
    Ok(visit.show(&ListPage { frame: &visit.frame, entries, has_plan, active, most_active }))
}
