use axum::Json;
use axum::http::StatusCode;
use axum::http::request::Parts;
use hookwright_model::{Span, TenantId, limits};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::http::auth::Admin;
use crate::http::body::Body;
use crate::http::params::Segments;
use crate::http::timestamp::Timestamp;
use crate::portal::{Session, Theme};
use crate::{Problem, Result};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SessionInput {
    /// How long the link and its session last: `1h` unless given, and at most `24h`.
    #[schema(value_type = Option<String>, example = "1h")]
    expires_in: Option<Span>,
    theme: Option<Theme>,
}

#[derive(Serialize, ToSchema)]
pub struct PortalSession {
    /// Link to it, or frame it. Whoever has it acts for the tenant until it expires.
    url: String,
    expires_at: Timestamp,
}

/// Create a link to a tenant's portal
#[utoipa::path(post, path = "/tenants/{id}/portal-sessions", tag = "Tenants", params(("id" = String, Path, example = "acme")),
    request_body = Option<SessionInput>, responses((status = 201, description = "The link.", body = PortalSession)))]
pub async fn create_portal_session(
    Admin(api): Admin,
    Segments(id): Segments<TenantId>,
    parts: Parts,
    body: Body,
) -> Result<(StatusCode, Json<PortalSession>)> {
    let SessionInput { expires_in, theme } = body.json(&[])?;
    let life = expires_in.unwrap_or(Span::hours(1));
    if life == Span::ZERO || life > limits::SESSION {
        return Err(Problem::invalid("expires_in", "use more than 0s and at most 24h"));
    }
    let tag = api.tenant(&id).await?.instance;
    let session = Session { theme, ..Session::new(&api, Some((id, tag)), life) };
    Ok((
        StatusCode::CREATED,
        Json(PortalSession { url: session.link(&api, &parts), expires_at: Timestamp(session.expires) }),
    ))
}
