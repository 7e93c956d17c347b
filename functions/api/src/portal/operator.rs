//! The operator signs in with the admin key, finds a tenant, and opens its portal.

use std::sync::Arc;

use askama::Template;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Redirect, Response};
use hookwright_model::{Span, Tenant};

use super::frame::{Frame, page};
use super::session::{Jar, SESSION, Session};
use super::visit::{Fields, Signed};
use super::words;
use crate::http::body::Body;
use crate::http::params;
use crate::{Api, Result};

const LIFE: Span = Span::hours(8);
const PAGE: usize = 30;
/// How many tenants one search by name reads.
const SEARCHED: usize = 1000;

#[derive(Template)]
#[template(path = "sign-in.html")]
struct SignInPage {
    frame: Frame,
    is_refused: bool,
}

#[derive(Template)]
#[template(path = "tenants.html")]
struct TenantsPage<'a> {
    frame: &'a Frame,
    search: &'a str,
    tenants: Vec<Tenant>,
    after: Option<String>,
}

pub async fn start(State(api): State<Arc<Api>>, parts: Parts) -> Redirect {
    Frame::new(&api, &parts).redirect("operator/tenants")
}

pub async fn sign_in_page(State(api): State<Arc<Api>>, parts: Parts) -> Response {
    page(&SignInPage { frame: Frame::new(&api, &parts), is_refused: false })
}

pub async fn sign_in(State(api): State<Arc<Api>>, parts: Parts, body: Body) -> Result<Response> {
    let frame = Frame::new(&api, &parts);
    let Some(key) = api.admin_keys.find(Fields::parse(&body.text()?).get("key")) else {
        return Ok((StatusCode::UNAUTHORIZED, page(&SignInPage { frame, is_refused: true })).into_response());
    };
    let session = Session { admin: Some(key), ..Session::new(&api, None, LIFE) };
    Ok((session.cookie(&api, Jar::of(&api, &parts)), frame.redirect("operator/tenants")).into_response())
}

pub async fn sign_out(signed: Signed) -> impl IntoResponse {
    (signed.jar.set(SESSION, "", Span::ZERO), signed.frame.redirect("operator/sign-in"))
}

pub async fn tenants(State(api): State<Arc<Api>>, parts: Parts, signed: Result<Signed>) -> Result<Response> {
    let Ok(Signed { frame, fields, .. }) = signed else {
        return Ok(Frame::new(&api, &parts).redirect("operator/sign-in").into_response());
    };
    let search = fields.get("q");
    let limit = if search.is_empty() { PAGE } else { SEARCHED };
    let place = fields
        .given("after")
        .filter(|place| place.len() < 100 && place.chars().all(|c| c.is_ascii_alphanumeric()));
    let found = api.tenants(place, limit).await?;
    let after = found.get(limit - 1).map(|(place, _)| place.clone());
    let is_like = |text: &str| text.to_lowercase().contains(&search.to_lowercase());
    let mut tenants: Vec<_> =
        found.into_iter().map(|(_, tenant)| tenant).filter(|tenant| tenant.id.as_str() != search).collect();
    tenants.retain(|tenant| is_like(tenant.id.as_str()) || tenant.name.as_deref().is_some_and(is_like));
    if let Ok(id) = search.parse() {
        tenants.splice(..0, api.find_tenant(&id).await?);
    }
    Ok(page(&TenantsPage { frame: &frame, search, tenants, after }))
}

pub async fn open(Signed { api, session, frame, fields, .. }: Signed) -> Result<Redirect> {
    let tenant = api.tenant(&params::id("tenant", fields.get("tenant"))?).await?.value;
    let visit = Session {
        admin: session.admin,
        ..Session::new(&api, Some((tenant.id, tenant.instance)), Span::hours(1))
    };
    Ok(frame.redirect(&visit.entrance(&api)))
}
