//! Routes for viewing and rotating a webhook's signing secret.

use axum::Json;

use crate::Result;
use crate::actions::Rotation;
use crate::auth::WebhookAccess;
use crate::http::body::Body;
use crate::http::params::PathParams;
use crate::views::SecretView;

/// Get a webhook's secret, if the profile allows it
#[utoipa::path(get, path = "/webhooks/{id}/secret", tag = "Webhooks", params(("id" = String, Path)),
    responses((status = 200, description = "The secret.", body = SecretView)))]
pub async fn get_secret(
    WebhookAccess(scope): WebhookAccess,
    PathParams(id): PathParams<String>,
) -> Result<Json<SecretView>> {
    let loaded = scope.load_webhook(&id).await?;
    loaded.viewable_secret()?;
    Ok(Json(SecretView::of(&loaded, false).with_default_name()))
}

/// Rotate a webhook's secret
///
/// A key pair of the webhook's own is replaced too. If only the profile's key signs, the response is a 409.
#[utoipa::path(post, path = "/webhooks/{id}/rotate-secret", tag = "Webhooks", params(("id" = String, Path)),
    request_body = Option<Rotation>, responses((status = 200, description = "The new secret.", body = SecretView)))]
pub async fn rotate_secret(
    WebhookAccess(scope): WebhookAccess,
    PathParams(id): PathParams<String>,
    body: Body,
) -> Result<Json<SecretView>> {
    let rotation: Rotation = body.json(&[])?;
    let loaded = scope.rotate_secret(&id, &rotation).await?;
    Ok(Json(SecretView::of(&loaded, rotation.secret.is_some()).with_default_name()))
}
