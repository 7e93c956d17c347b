//! Authentication and authorization. A handler can reach data only through one of these extractors.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use hookwright_model::{ProfileName, TenantId, TenantKey, Uid};
use subtle::ConstantTimeEq;
use tokio::sync::OwnedSemaphorePermit;

use crate::actions::{Role, Scope};
use crate::http::admission::{Admission, Caller};
use crate::http::problem::at;
use crate::views::JwksView;
use crate::{Api, Problem, Result};

/// A shorter admin key works, with a warning.
const ADVISED_KEY_CHARS: usize = 16;

/// The valid admin keys. There can be several, so that a key can be rotated without downtime. Only hashes are kept.
pub struct AdminKeys {
    fingerprints: Vec<Uid>,
    has_short_key: bool,
}

impl AdminKeys {
    /// `text` is a list of keys, separated by whitespace or commas.
    pub fn new(text: &str) -> Result<Self, String> {
        let keys: Vec<_> =
            text.split(|c: char| c.is_whitespace() || c == ',').filter(|key| !key.is_empty()).collect();
        if keys.is_empty() || !keys.iter().all(|key| key.is_ascii()) {
            return Err("an admin key is ASCII text, with no space or comma; make it long and random".into());
        }
        let has_short_key = keys.iter().any(|key| key.len() < ADVISED_KEY_CHARS);
        Ok(Self { fingerprints: keys.into_iter().map(fingerprint).collect(), has_short_key })
    }

    /// The warning to show the operator at startup, if a key is easy to guess.
    pub fn warning(&self) -> Option<String> {
        self.has_short_key.then(|| {
            format!(
                "an admin key is shorter than {ADVISED_KEY_CHARS} characters, and whoever guesses it controls \
                 every tenant; replace it with a long random one, such as from `openssl rand -hex 32`"
            )
        })
    }

    /// Returns the key's fingerprint if it is an admin key.
    pub(crate) fn find(&self, key: &str) -> Option<Uid> {
        Some(fingerprint(key.trim())).filter(|found| self.has(*found))
    }

    pub(crate) fn has(&self, fingerprint: Uid) -> bool {
        self.fingerprints.iter().any(|known| known.bytes().ct_eq(&fingerprint.bytes()).into())
    }
}

fn fingerprint(key: &str) -> Uid {
    Uid::derived(&[key.as_bytes()])
}

/// Requires the admin key.
pub struct Admin(pub Arc<Api>);

/// Requires a tenant's key, or the admin key with a `Tenant-Id` header.
pub struct TenantAccess(pub Scope);

/// Like [`TenantAccess`], but the tenant's profile must also let this key manage webhooks at this path.
pub struct WebhookAccess(pub Scope);

/// Needs no key, and can read nothing but a profile's public keys.
pub struct PublicKeyAccess {
    api: Arc<Api>,
    _permit: Option<OwnedSemaphorePermit>,
}

impl PublicKeyAccess {
    pub async fn jwks(&self, name: &ProfileName) -> Result<JwksView> {
        Ok((&self.api.published_keys(name).await?).into())
    }
}

/// Marks a request that arrived at a profile's mount path.
#[derive(Clone)]
pub struct Mount(pub String);

fn unauthorized(cause: &str) -> Problem {
    Problem::new(StatusCode::UNAUTHORIZED, cause).at("Authorization")
}

fn bearer_key(headers: &HeaderMap) -> Option<&str> {
    let (scheme, key) = headers.get(AUTHORIZATION)?.to_str().ok()?.trim().split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| key.trim())
}

pub fn has_admin_key(headers: &HeaderMap, api: &Api) -> bool {
    bearer_key(headers).is_some_and(|key| api.admin_keys.find(key).is_some())
}

/// Checks the request's key, and admits the request as that caller's. Returns `None` for the admin key.
pub async fn authenticate(parts: &mut Parts, api: &Api) -> Result<Option<TenantKey>> {
    if has_admin_key(&parts.headers, api) {
        return Ok(None);
    }
    // A request at a profile's mount path is authenticated twice, but its key is read from the store only once.
    if let Some(key) = parts.extensions.get::<TenantKey>() {
        return Ok(Some(key.clone()));
    }
    let key = bearer_key(&parts.headers)
        .ok_or_else(|| unauthorized("no key was given; send `Authorization: Bearer KEY`"))?;
    let found = api.find_tenant_key(key).await?;
    let key = found.ok_or_else(|| unauthorized("the key is wrong or has been revoked; use a current one"))?;
    Admission::of(&parts.extensions)?.identify(Caller::Tenant(key.tenant_instance)).await?;
    parts.extensions.insert(key.clone());
    Ok(Some(key))
}

pub fn tenant_from_header(headers: &HeaderMap) -> Result<Option<TenantId>> {
    let parse = |value: &axum::http::HeaderValue| String::from_utf8_lossy(value.as_bytes()).trim().parse();
    headers.get("tenant-id").map(parse).transpose().map_err(at("Tenant-Id"))
}

impl FromRequestParts<Arc<Api>> for Admin {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, api: &Arc<Api>) -> Result<Self> {
        match authenticate(parts, api).await? {
            None => Ok(Self(api.clone())),
            Some(_) => Err(Problem::forbidden("A tenant key cannot call this route; use the admin key.")),
        }
    }
}

impl FromRequestParts<Arc<Api>> for TenantAccess {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, api: &Arc<Api>) -> Result<Self> {
        let scope = match (authenticate(parts, api).await?, tenant_from_header(&parts.headers)?) {
            (None, Some(id)) => Scope::read(api, &id, Role::Admin).await?,
            (None, None) => {
                return Err(Problem::invalid(
                    "Tenant-Id",
                    "this header is required with the admin key, to say which tenant it acts for; add it",
                ));
            }
            (Some(key), Some(other)) if other != key.tenant => return Err(Problem::missing("tenant", other)),
            (Some(key), _) => Scope::read(api, &key.tenant, Role::Tenant(key.tenant_instance)).await?,
        };
        Ok(Self(scope))
    }
}

impl FromRequestParts<Arc<Api>> for WebhookAccess {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, api: &Arc<Api>) -> Result<Self> {
        let TenantAccess(scope) = TenantAccess::from_request_parts(parts, api).await?;
        let own = scope.profile.settings.webhooks.mount.as_deref().map(|mount| mount.trim_end_matches('/'));
        if parts.extensions.get::<Mount>().is_some_and(|Mount(mount)| own != Some(mount)) {
            let cause = "This tenant's profile has no routes at this path; use /api/v1/webhooks.";
            return Err(Problem::new(StatusCode::NOT_FOUND, cause));
        }
        scope.may_manage()?;
        Ok(Self(scope))
    }
}

impl FromRequestParts<Arc<Api>> for PublicKeyAccess {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, api: &Arc<Api>) -> Result<Self> {
        let admission = Admission::of(&parts.extensions)?;
        Ok(Self { api: api.clone(), _permit: admission.anonymous_read().await? })
    }
}
