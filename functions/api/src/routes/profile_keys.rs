//! Routes for setting a profile's key pair, and for reading its public keys.

use axum::Json;
use hookwright_model::ProfileName;

use crate::Result;
use crate::actions::ProfileKeyInput;
use crate::auth::{Admin, PublicKeyAccess};
use crate::http::body::Body;
use crate::http::params::PathParams;
use crate::http::problem::ProblemView;
use crate::views::{JwksView, ProfileKeyView};

/// Set or rotate a profile's key
///
/// The key signs for all of the profile's webhooks at once. It is encrypted at rest, and is never shown.
#[utoipa::path(put, path = "/profiles/{name}/key", tag = "Profiles", params(("name" = String, Path)),
    request_body = Option<ProfileKeyInput>, responses((status = 200, description = "The public key.", body = ProfileKeyView)))]
pub async fn put_profile_key(
    Admin(api): Admin,
    PathParams(name): PathParams<ProfileName>,
    body: Body,
) -> Result<Json<ProfileKeyView>> {
    Ok(Json((&api.set_profile_key(&name, &body.json::<ProfileKeyInput>(&[])?).await?).into()))
}

/// Get a profile's public keys
#[utoipa::path(get, path = "/profiles/{name}/jwks.json", tag = "Profiles", params(("name" = String, Path)), responses(
    (status = 200, description = "The keys.", body = JwksView),
    (status = 400, description = "The name is malformed.", body = ProblemView, content_type = "application/problem+json"),
    (status = 404, description = "The profile does not exist, or has no key.", body = ProblemView, content_type = "application/problem+json"),
    (status = 503, description = "Retry the request after `Retry-After`.", body = ProblemView, content_type = "application/problem+json")))]
pub async fn get_jwks(
    access: PublicKeyAccess,
    PathParams(name): PathParams<ProfileName>,
) -> Result<Json<JwksView>> {
    Ok(Json(access.jwks(&name).await?))
}
