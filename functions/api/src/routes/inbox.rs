//! Routes for polling and acknowledging a webhook's inbox.

use axum::Json;
use axum::response::Response;
use futures_util::{StreamExt, TryStreamExt, stream};
use hookwright_model::DeliveryId;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Result;
use crate::actions::InboxItem;
use crate::auth::WebhookAccess;
use crate::http::body::Body;
use crate::http::page::{Page, Pager, Paging, bad_cursor};
use crate::http::params::{PathParams, Query};

const MAX_CONCURRENT: usize = 8;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Acknowledgement {
    /// The ids of up to 1,000 deliveries.
    #[schema(value_type = Vec<String>, example = json!(["dlv_0BwOKv6mXyCpUeqP1dR7aT"]))]
    ids: Vec<DeliveryId>,
}

#[derive(Serialize, ToSchema)]
pub struct Acknowledged {
    /// How many of the deliveries were still in the inbox.
    acknowledged: usize,
}

/// List the deliveries that have not been acknowledged
///
/// Start each poll without a cursor, so that no delivery is missed when events are published concurrently.
#[utoipa::path(get, path = "/webhooks/{id}/inbox", tag = "Inbox", params(("id" = String, Path), Paging),
    responses((status = 200, description = "Oldest first.", body = Page<InboxItem>)))]
pub async fn list_inbox(
    WebhookAccess(scope): WebhookAccess,
    PathParams(id): PathParams<String>,
    Query(paging): Query<Paging>,
) -> Result<Response> {
    let loaded = scope.load_webhook(&id).await?;
    let mut pager = Pager::new(format!("inbox {}", loaded.webhook.log), &paging)?;
    let after = pager.after.as_deref().map(str::parse).transpose().map_err(|_| bad_cursor())?;
    let deliveries = scope.inbox(&loaded.webhook, after, pager.limit + 1).await?;
    let mut items =
        stream::iter(deliveries).map(|delivery| scope.inbox_item(&loaded, delivery)).buffered(MAX_CONCURRENT);
    while let Some(item) = items.try_next().await? {
        if item.is_some_and(|item| !pager.push(item.id.clone(), &item)) {
            return Ok(pager.finish(true));
        }
    }
    Ok(pager.finish(false))
}

/// Acknowledge deliveries
///
/// The deliveries leave the inbox and become `succeeded`. The request is safe to repeat.
#[utoipa::path(post, path = "/webhooks/{id}/inbox/ack", tag = "Inbox", params(("id" = String, Path)), request_body = Acknowledgement,
    responses((status = 200, description = "The deliveries are acknowledged.", body = Acknowledged)))]
pub async fn acknowledge(
    WebhookAccess(scope): WebhookAccess,
    PathParams(id): PathParams<String>,
    body: Body,
) -> Result<Json<Acknowledged>> {
    let webhook = scope.webhook(&id).await?;
    scope.require_inbox(&webhook)?;
    let Acknowledgement { ids } = body.json(&[])?;
    Ok(Json(Acknowledged { acknowledged: scope.acknowledge(&webhook, &ids).await? }))
}
