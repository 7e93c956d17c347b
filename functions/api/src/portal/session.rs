//! Portal sessions and their cookies. A session is a sealed token that arrives in a link; nothing is stored for it.

use axum::http::header::{COOKIE, HOST, SET_COOKIE};
use axum::http::request::Parts;
use axum::http::{HeaderName, StatusCode};
use hookwright_model::{InstanceId, Span, TenantId, Time, Uid};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Api, Problem};

pub const SESSION_COOKIE: &str = "hookwright_session";
pub const NOTICE_COOKIE: &str = "hookwright_notice";

/// Overrides the browser's colour scheme, to match the page that embeds the portal.
#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Theme {
    Light,
    Dark,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Session {
    /// This is `None` in the operator's session for the list of tenants.
    pub tenant: Option<(TenantId, InstanceId)>,
    /// The fingerprint of the admin key that signed in, if any. The session ends when that key is removed.
    pub admin: Option<Uid>,
    pub expires: Time,
    pub theme: Option<Theme>,
    /// The CSRF token that every form must include.
    pub nonce: Uid,
}

pub fn expired() -> Problem {
    Problem::new(
        StatusCode::UNAUTHORIZED,
        "Open the portal again from the page that linked to it, and you will get a new link.",
    )
}

fn is_https(api: &Api, parts: &Parts) -> bool {
    let forwarded = parts.headers.get("x-forwarded-proto").and_then(|scheme| scheme.to_str().ok());
    api.portal
        .public_url
        .as_deref()
        .or(forwarded)
        .or(parts.uri.scheme_str())
        .is_some_and(|scheme| scheme.starts_with("https"))
}

/// The cookie attributes that suit this request's browser context.
#[derive(Clone, Copy)]
pub struct CookiePolicy(&'static str);

impl CookiePolicy {
    pub fn of(api: &Api, parts: &Parts) -> Self {
        // Inside another site's iframe, a browser keeps a cookie only if it is partitioned by that site.
        let is_framed = parts.headers.get("sec-fetch-dest").is_some_and(|dest| dest == "iframe");
        Self(match (is_framed, is_https(api, parts)) {
            (true, _) => "SameSite=None; Secure; Partitioned",
            (false, true) => "SameSite=Lax; Secure",
            (false, false) => "SameSite=Lax",
        })
    }

    /// The session cookie has no `Path`, so the browser sends it only to its own tenant's pages. Sessions for two
    /// tenants can therefore be open together.
    pub fn set(self, name: &str, value: &str, lifetime: Span) -> [(HeaderName, String); 1] {
        let path = if name == NOTICE_COOKIE { "; Path=/" } else { "" };
        [(
            SET_COOKIE,
            format!("{name}={value}; Max-Age={}; HttpOnly; {}{path}", lifetime.as_seconds(), self.0),
        )]
    }
}

pub fn cookies<'a>(parts: &'a Parts, name: &'a str) -> impl Iterator<Item = &'a str> {
    let pairs = parts
        .headers
        .get_all(COOKIE)
        .iter()
        .filter_map(|line| line.to_str().ok())
        .flat_map(|line| line.split(';'));
    pairs.filter_map(move |pair| pair.trim().strip_prefix(name)?.strip_prefix('='))
}

impl Api {
    pub(super) fn seal(&self, purpose: &str, value: &impl Serialize) -> String {
        self.sealer.seal_value(purpose, value, self.random())
    }

    pub(super) fn unseal<T: DeserializeOwned>(&self, purpose: &str, token: &str) -> Option<T> {
        self.sealer.open_value(purpose, token).ok()
    }
}

impl Session {
    pub fn new(api: &Api, tenant: Option<(TenantId, InstanceId)>, lifetime: Span) -> Self {
        Self { tenant, admin: None, expires: api.now() + lifetime, theme: None, nonce: api.random().uid() }
    }

    /// The path that starts this session in a browser, relative to `/portal/`.
    pub(super) fn entry_path(&self, api: &Api) -> String {
        format!("{}/enter?token={}", self.path_segment(), api.seal(SESSION_COOKIE, self))
    }

    pub fn link(&self, api: &Api, parts: &Parts) -> String {
        let host = parts
            .headers
            .get(HOST)
            .and_then(|host| host.to_str().ok())
            .or(parts.uri.host())
            .unwrap_or("localhost");
        let own = || format!("{}://{host}", if is_https(api, parts) { "https" } else { "http" });
        format!("{}/portal/{}", api.portal.public_url.clone().unwrap_or_else(own), self.entry_path(api))
    }

    /// The path segment after `/portal/` under which this session is valid.
    pub(super) fn path_segment(&self) -> String {
        self.tenant.as_ref().map_or("operator".into(), |(_, instance)| instance.to_string())
    }

    pub(super) fn open(api: &Api, token: &str, path_segment: &str) -> Option<Self> {
        let session: Self = api.unseal(SESSION_COOKIE, token)?;
        let is_live = api.now() < session.expires && session.admin.is_none_or(|key| api.admin_keys.has(key));
        (is_live && session.path_segment() == path_segment).then_some(session)
    }

    pub(super) fn cookie(&self, api: &Api, cookie_policy: CookiePolicy) -> [(HeaderName, String); 1] {
        cookie_policy.set(SESSION_COOKIE, &api.seal(SESSION_COOKIE, self), self.expires.since(api.now()))
    }
}
