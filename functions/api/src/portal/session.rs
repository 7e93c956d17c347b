//! Sessions. One is a sealed token and no row: it comes in a link, and moves to a cookie.

use std::sync::Arc;

use axum::extract::State;
use axum::http::header::{COOKIE, HOST, SET_COOKIE};
use axum::http::request::Parts;
use axum::http::{HeaderName, StatusCode};
use axum::response::IntoResponse;
use hookwright_model::{InstanceId, Span, TenantId, Time, Uid, WebhookId};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::frame::Frame;
use super::visit::Fields;
use crate::http::params::Segments;
use crate::{Api, Problem, Result};

pub const SESSION: &str = "hookwright_session";
pub const NOTICE: &str = "hookwright_notice";

/// In place of the browser's own choice, to match the page that frames the portal.
#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Theme {
    Light,
    Dark,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Session {
    /// `None` for the operator's list of tenants.
    pub tenant: Option<(TenantId, InstanceId)>,
    /// Which admin key signed in, if one did. The session ends when that key does.
    pub admin: Option<Uid>,
    pub expires: Time,
    pub theme: Option<Theme>,
    /// Every form carries it.
    pub nonce: Uid,
}

/// What the page after a form says, once.
#[derive(Clone, Serialize, Deserialize)]
pub struct Notice {
    pub text: String,
    pub is_bad: bool,
    pub secret: Option<String>,
}

pub fn expired() -> Problem {
    Problem::new(
        StatusCode::UNAUTHORIZED,
        "Open the portal again from the place where you found it, and you will get a new link.",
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

/// How cookies are set for this request's browser.
#[derive(Clone, Copy)]
pub struct Jar(&'static str);

impl Jar {
    pub fn of(api: &Api, parts: &Parts) -> Self {
        // In another site's frame, a browser keeps only a cookie that is for that site alone.
        let is_framed = parts.headers.get("sec-fetch-dest").is_some_and(|place| place == "iframe");
        Self(match (is_framed, is_https(api, parts)) {
            (true, _) => "SameSite=None; Secure; Partitioned",
            (false, true) => "SameSite=Lax; Secure",
            (false, false) => "SameSite=Lax",
        })
    }

    /// A session's has no path, so it goes only to its own tenant's pages, and two can be open at once.
    pub fn set(self, name: &str, value: &str, life: Span) -> [(HeaderName, String); 1] {
        let path = if name == NOTICE { "; Path=/" } else { "" };
        [(SET_COOKIE, format!("{name}={value}; Max-Age={}; HttpOnly; {}{path}", life.as_seconds(), self.0))]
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
        self.sealer.seal_value(purpose, value, &*self.store().random)
    }

    pub(super) fn unseal<T: DeserializeOwned>(&self, purpose: &str, token: &str) -> Option<T> {
        self.sealer.open_value(purpose, token).ok()
    }
}

impl Session {
    pub fn new(api: &Api, tenant: Option<(TenantId, InstanceId)>, life: Span) -> Self {
        Self {
            tenant,
            admin: None,
            expires: api.store().now() + life,
            theme: None,
            nonce: api.store().random.uid(),
        }
    }

    /// From `/portal/`.
    pub(super) fn entrance(&self, api: &Api) -> String {
        format!("{}/enter?token={}", self.place(), api.seal(SESSION, self))
    }

    pub fn link(&self, api: &Api, parts: &Parts) -> String {
        let host = parts
            .headers
            .get(HOST)
            .and_then(|host| host.to_str().ok())
            .or(parts.uri.host())
            .unwrap_or("localhost");
        let own = || format!("{}://{host}", if is_https(api, parts) { "https" } else { "http" });
        format!("{}/portal/{}", api.portal.public_url.clone().unwrap_or_else(own), self.entrance(api))
    }

    /// The part of the path under which it counts.
    pub(super) fn place(&self) -> String {
        self.tenant.as_ref().map_or("operator".into(), |(_, tag)| tag.to_string())
    }

    pub(super) fn open(api: &Api, token: &str, place: &str) -> Option<Self> {
        let session: Self = api.unseal(SESSION, token)?;
        let is_live =
            api.store().now() < session.expires && session.admin.is_none_or(|key| api.admin_keys.has(key));
        (is_live && session.place() == place).then_some(session)
    }

    pub(super) fn cookie(&self, api: &Api, jar: Jar) -> [(HeaderName, String); 1] {
        jar.set(SESSION, &api.seal(SESSION, self), self.expires.since(api.store().now()))
    }
}

/// Takes the token out of the address bar. `to` may name a webhook to open on.
pub async fn enter(
    State(api): State<Arc<Api>>,
    Segments(tag): Segments<String>,
    parts: Parts,
) -> Result<impl IntoResponse> {
    let query = Fields::parse(parts.uri.query().unwrap_or_default());
    let session = Session::open(&api, query.get("token"), &tag).ok_or_else(expired)?;
    let webhook = query.get("to").parse::<WebhookId>().map(|id| format!("/{id}")).unwrap_or_default();
    Ok((
        session.cookie(&api, Jar::of(&api, &parts)),
        Frame::new(&api, &parts).redirect(&format!("{tag}/webhooks{webhook}")),
    ))
}
