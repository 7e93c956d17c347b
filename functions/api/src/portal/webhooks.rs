//! The list of a tenant's webhooks.

use askama::Template;
use axum::response::Response;
use futures_util::{StreamExt, TryStreamExt, stream};
use hookwright_model::{Status, Webhook};
use hookwright_store::LogFilter;

use super::display;
use super::layout::Layout;
use super::request::ReadOnlyRequest;
use crate::Result;

const RECENT_DELIVERIES: usize = 12;
const MAX_CONCURRENT: usize = 32;

struct Entry {
    webhook: Webhook,
    /// The statuses of the latest deliveries, newest first.
    recent: Vec<Status>,
}

#[derive(Template)]
#[template(path = "webhooks.html")]
struct ListPage<'a> {
    layout: &'a Layout,
    entries: Vec<Entry>,
    has_plan: bool,
    active: usize,
    max_active: usize,
}

/// Portal links open this page, so a tenant that may not manage webhooks is redirected to the event types.
pub async fn list(ReadOnlyRequest(request): ReadOnlyRequest) -> Result<Response> {
    if !request.layout.may_manage {
        return Ok(request.redirect("events", Ok("".into())));
    }
    let scope = &request.scope;
    let entry = |webhook: Webhook| async move {
        let page = scope.log(&webhook, &LogFilter::default(), None, RECENT_DELIVERIES).await;
        page.map(|page| Entry {
            webhook,
            recent: page.deliveries.iter().map(|delivery| delivery.status()).collect(),
        })
    };
    let webhooks: Vec<_> = scope.load_webhooks().await?.into_iter().map(|loaded| loaded.webhook).collect();
    let active = scope.active_webhooks().await?;
    let entries = stream::iter(webhooks).map(entry).buffered(MAX_CONCURRENT).try_collect().await?;
    let (has_plan, max_active) = (scope.plan().is_enabled, scope.plan().max_active);
    Ok(request.render(&ListPage { layout: &request.layout, entries, has_plan, active, max_active }))
}
