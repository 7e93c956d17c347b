use std::collections::HashMap;

use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use hookwright_model::{Profile, TenantId};
use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::IntoParams;

use crate::actions::WebhookInput;
use crate::http::auth::Managing;
use crate::http::body::{Body, object};
use crate::http::page::{Page, Pager, Paging};
use crate::http::params::{Query, Segments};
use crate::views::WebhookView;
use crate::{Problem, Result};

/// A secret may also come under the profile's own name for it.
fn read(body: &Body, tenant: &TenantId, profile: &Profile) -> Result<WebhookInput> {
    let (text, own_name) =
        (body.text()?, Some(profile.settings.secret.field.as_str()).filter(|name| *name != "secret"));
    let mut input: WebhookInput =
        object(&text, &[&WebhookView::READ_ONLY[..], own_name.as_slice()].concat())?;
    let fields: HashMap<String, &RawValue> = object(&text, &[])?;
    let given = |name: &str| {
        let text =
            fields.get(name).map_or(Ok(None), |json| serde_json::from_str::<Option<String>>(json.get()));
        text.map_err(|_| Problem::invalid(name, "use a string"))
    };
    if given("tenant_id")?.is_some_and(|named| named != tenant.as_str()) {
        return Err(Problem::invalid(
            "tenant_id",
            "it is not the tenant that this request acts for; leave it out",
        ));
    }
    input.secret = input.secret.or(own_name.map_or(Ok(None), given)?);
    Ok(input)
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Creation {
    /// Make every check, and create nothing.
    dry_run: Option<bool>,
}

/// Create a webhook
#[utoipa::path(post, path = "/webhooks", tag = "Webhooks", params(Creation), request_body = WebhookInput, responses(
    (status = 201, description = "The webhook, with its `secret`.", body = WebhookView),
    (status = 200, description = "After a dry run, the webhook that would be made.", body = WebhookView)))]
pub async fn create_webhook(
    Managing(scope): Managing,
    Query(creation): Query<Creation>,
    body: Body,
) -> Result<(StatusCode, Json<WebhookView>)> {
    let input = read(&body, &scope.tenant.id, &scope.profile)?;
    if creation.dry_run == Some(true) {
        return Ok((StatusCode::OK, Json(WebhookView::of(&scope.create_webhook(input, true).await?))));
    }
    let was_supplied = input.secret.is_some();
    Ok((
        StatusCode::CREATED,
        Json(WebhookView::created(&scope.create_webhook(input, false).await?, was_supplied)),
    ))
}

/// List the webhooks
#[utoipa::path(get, path = "/webhooks", tag = "Webhooks", params(Paging),
    responses((status = 200, description = "Newest first.", body = Page<WebhookView>)))]
pub async fn list_webhooks(Managing(scope): Managing, Query(paging): Query<Paging>) -> Result<Response> {
    let pager = Pager::new(format!("webhooks {}", scope.tenant.instance), &paging)?;
    let all = scope.load_webhooks().await?.into_iter();
    let placed = all.map(|loaded| {
        (format!("{:015x}{}", loaded.webhook.created_at.micros(), loaded.webhook.log.webhook), loaded)
    });
    Ok(pager.of(placed.collect(), WebhookView::of))
}

/// Get a webhook
#[utoipa::path(get, path = "/webhooks/{id}", tag = "Webhooks", params(("id" = String, Path)),
    responses((status = 200, description = "The webhook.", body = WebhookView)))]
pub async fn get_webhook(
    Managing(scope): Managing,
    Segments(id): Segments<String>,
) -> Result<Json<WebhookView>> {
    Ok(Json(WebhookView::of(&scope.load_webhook(&id).await?)))
}

/// Change a webhook
///
/// While it is disabled, its events are `held`. Enabling it does not send them: a replay does.
#[utoipa::path(patch, path = "/webhooks/{id}", tag = "Webhooks", params(("id" = String, Path)), request_body = WebhookInput,
    responses((status = 200, description = "The webhook.", body = WebhookView)))]
pub async fn update_webhook(
    Managing(scope): Managing,
    Segments(id): Segments<String>,
    body: Body,
) -> Result<Json<WebhookView>> {
    let input = read(&body, &scope.tenant.id, &scope.load_webhook(&id).await?.profile)?;
    let (loaded, dropped) = scope.update_webhook(&id, &input).await?;
    Ok(Json(WebhookView::updated(&loaded, &dropped)))
}

/// Change a webhook, as PATCH does
#[utoipa::path(put, path = "/webhooks/{id}", tag = "Webhooks", params(("id" = String, Path)), request_body = WebhookInput,
    responses((status = 200, description = "The webhook.", body = WebhookView)))]
pub async fn put_webhook(caller: Managing, id: Segments<String>, body: Body) -> Result<Json<WebhookView>> {
    update_webhook(caller, id, body).await
}

/// Delete a webhook
#[utoipa::path(delete, path = "/webhooks/{id}", tag = "Webhooks", params(("id" = String, Path)),
    responses((status = 204, description = "Nothing more is sent to it, and its log is erased.")))]
pub async fn delete_webhook(Managing(scope): Managing, Segments(id): Segments<String>) -> Result<StatusCode> {
    scope.delete_webhook(&id).await.map(|()| StatusCode::NO_CONTENT)
}
