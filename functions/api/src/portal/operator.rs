//! The operator's pages: signing in with the admin key, finding a tenant, and opening its portal.

use std::sync::Arc;

use askama::Template;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Redirect, Response};
use hookwright_model::{Span, Tenant};

use super::display;
use super::fields::Fields;
use super::layout::{Layout, page};
use super::request::SessionRequest;
use super::session::{CookiePolicy, SESSION_COOKIE, Session};
use crate::http::body::Body;
use crate::http::params;
use crate::{Api, Result};

const SESSION_LIFETIME: Span = Span::hours(8);
const PAGE_SIZE: usize = 30;
/// How many tenants one search by name reads.
const SEARCH_LIMIT: usize = 1000;

#[derive(Template)]
#[template(path = "sign-in.html")]
struct SignInPage {
    layout: Layout,
    is_refused: bool,
}

#[derive(Template)]
#[template(path = "tenants.html")]
struct TenantsPage<'a> {
    layout: &'a Layout,
    search: &'a str,
    tenants: Vec<Tenant>,
    after: Option<String>,
}

pub async fn start(State(api): State<Arc<Api>>, parts: Parts) -> Redirect {
    Layout::new(&api, &parts).redirect("operator/tenants")
}

pub async fn sign_in_page(State(api): State<Arc<Api>>, parts: Parts) -> Response {
    page(&SignInPage { layout: Layout::new(&api, &parts), is_refused: false })
}

pub async fn sign_in(State(api): State<Arc<Api>>, parts: Parts, body: Body) -> Result<Response> {
    let layout = Layout::new(&api, &parts);
    let Some(key) = api.admin_keys.find(Fields::parse(&body.text()?).get("key")) else {
        return Ok((StatusCode::UNAUTHORIZED, page(&SignInPage { layout, is_refused: true })).into_response());
    };
    let session = Session { admin: Some(key), ..Session::new(&api, None, SESSION_LIFETIME) };
    Ok((session.cookie(&api, CookiePolicy::of(&api, &parts)), layout.redirect("operator/tenants"))
        .into_response())
}

pub async fn sign_out(request: SessionRequest) -> impl IntoResponse {
    (request.cookie_policy.set(SESSION_COOKIE, "", Span::ZERO), request.layout.redirect("operator/sign-in"))
}

pub async fn tenants(
    State(api): State<Arc<Api>>,
    parts: Parts,
    request: Result<SessionRequest>,
) -> Result<Response> {
    let Ok(SessionRequest { layout, fields, .. }) = request else {
        return Ok(Layout::new(&api, &parts).redirect("operator/sign-in").into_response());
    };
    let search = fields.get("q");
    let limit = if search.is_empty() { PAGE_SIZE } else { SEARCH_LIMIT };
    let position = fields
        .given("after")
        .filter(|position| position.len() < 100 && position.chars().all(|c| c.is_ascii_alphanumeric()));
    let found = api.tenants(position, limit).await?;
    let after = found.get(limit - 1).map(|(position, _)| position.clone());
    let matches_search = |text: &str| text.to_lowercase().contains(&search.to_lowercase());
    let mut tenants: Vec<_> =
        found.into_iter().map(|(_, tenant)| tenant).filter(|tenant| tenant.id.as_str() != search).collect();
    tenants.retain(|tenant| {
        matches_search(tenant.id.as_str()) || tenant.name.as_deref().is_some_and(matches_search)
    });
    if let Ok(id) = search.parse() {
        tenants.splice(..0, api.find_tenant(&id).await?);
    }
    Ok(page(&TenantsPage { layout: &layout, search, tenants, after }))
}

pub async fn open(SessionRequest { api, session, layout, fields, .. }: SessionRequest) -> Result<Redirect> {
    let tenant = api.tenant(&params::id("tenant", fields.get("tenant"))?).await?.value;
    let tenant_session = Session {
        admin: session.admin,
        ..Session::new(&api, Some((tenant.id, tenant.instance)), Span::hours(1))
    };
    Ok(layout.redirect(&tenant_session.entry_path(&api)))
}
