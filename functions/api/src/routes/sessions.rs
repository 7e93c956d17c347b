//! The route that creates a link to a tenant's portal.

use axum::Json;
use axum::http::StatusCode;
use axum::http::request::Parts;
use hookwright_model::{Span, TenantId, limits};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::auth::Admin;
use crate::http::body::Body;
use crate::http::params::PathParams;
use crate::http::timestamp::Timestamp;
use crate::portal::{Session, Theme};
use crate::{Problem, Result};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SessionInput {
    /// How long the link and its session are valid. The default is `1h`, and the maximum is `24h`.
    #[schema(value_type = Option<String>, example = "1h")]
    expires_in: Option<Span>,
    theme: Option<Theme>,
}

#[derive(Serialize, ToSchema)]
pub struct PortalSession {
    /// A URL to link to or embed in an iframe. Anyone who has it can act for the tenant until it expires.
    url: String,
    expires_at: Timestamp,
}

/// Create a link to a tenant's portal
#[utoipa::path(post, path = "/tenants/{id}/portal-sessions", tag = "Tenants", params(("id" = String, Path, example = "acme")),
    request_body = Option<SessionInput>, responses((status = 201, description = "The link.", body = PortalSession)))]
pub async fn create_portal_session(
    Admin(api): Admin,
    PathParams(id): PathParams<TenantId>,
    parts: Parts,
    body: Body,
) -> Result<(StatusCode, Json<PortalSession>)> {
    let SessionInput { expires_in, theme } = body.json(&[])?;
    let lifetime = expires_in.unwrap_or(Span::hours(1));
    if lifetime == Span::ZERO || lifetime > limits::SESSION {
        return Err(Problem::invalid("expires_in", "use more than 0s and at most 24h"));
    }
    let instance = api.tenant(&id).await?.instance;
    let session = Session { theme, ..Session::new(&api, Some((id, instance)), lifetime) };
    Ok((
        StatusCode::CREATED,
        Json(PortalSession { url: session.link(&api, &parts), expires_at: Timestamp(session.expires) }),
    ))
}
