//! Who is looking at a page, or has sent a form. As in the API, a handler gets nothing without these.

use std::sync::Arc;

use askama::Template;
use axum::extract::{FromRequest, Request};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use hookwright_model::Span;
use subtle::ConstantTimeEq;

use super::frame::{Frame, page};
use super::session::{Jar, NOTICE, Notice, SESSION, Session, Theme, cookies, expired};
use crate::actions::{Role, Scope};
use crate::http::admission::{Admission, Caller};
use crate::http::body::Body;
use crate::{Api, Problem, Result};

/// The fields of a form or of a query.
#[derive(Clone, Default)]
pub struct Fields(pub Vec<(String, String)>);

impl Fields {
    pub fn parse(text: &str) -> Self {
        Self(form_urlencoded::parse(text.as_bytes()).into_owned().take(1000).collect())
    }

    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(other, _)| other == name).map(|(_, value)| value.trim())
    }

    pub fn get(&self, name: &str) -> &str {
        self.all(name).next().unwrap_or_default()
    }

    pub fn given(&self, name: &str) -> Option<&str> {
        Some(self.get(name)).filter(|value| !value.is_empty())
    }

    pub fn has(&self, name: &str, value: &str) -> bool {
        self.all(name).any(|other| other == value)
    }
}

/// A live session, with the query of a GET or the form of a POST.
pub struct Signed {
    pub api: Arc<Api>,
    pub session: Session,
    pub frame: Frame,
    pub fields: Fields,
    pub jar: Jar,
}

impl FromRequest<Arc<Api>> for Signed {
    type Rejection = Problem;

    async fn from_request(request: Request, api: &Arc<Api>) -> Result<Self> {
        let (parts, body): (Parts, _) = request.into_parts();
        let place = parts.uri.path().split('/').nth(2).unwrap_or_default();
        let session = cookies(&parts, SESSION)
            .find_map(|token| Session::open(api, token, place))
            .ok_or_else(expired)?;
        let caller = match (&session.admin, &session.tenant) {
            (Some(_), _) => Caller::Operator,
            (None, Some((_, tag))) => Caller::Tenant(*tag),
            (None, None) => Caller::Unknown,
        };
        Admission::of(&parts.extensions)?.identify(caller).await?;
        let token = session.nonce.to_string();
        let frame = Frame {
            theme: session
                .theme
                .map_or("", |theme| if matches!(theme, Theme::Dark) { "dark" } else { "light" }),
            is_operator: session.admin.is_some(),
            notice: cookies(&parts, NOTICE).find_map(|sealed| api.unseal(&token, sealed)),
            token,
            ..Frame::new(api, &parts)
        };
        let mut fields = Fields::parse(parts.uri.query().unwrap_or_default());
        if !parts.method.is_safe() {
            fields = Fields::parse(
                &Body::from_request(Request::from_parts(parts.clone(), body), api).await?.text()?,
            );
            if !bool::from(fields.get("token").as_bytes().ct_eq(frame.token.as_bytes())) {
                return Err(Problem::forbidden(
                    "This form is from an earlier visit. Go back, reload the page, and try again.",
                ));
            }
        }
        Ok(Self { api: api.clone(), session, frame, fields, jar: Jar::of(api, &parts) })
    }
}

/// A tenant's page that anyone with its session may read.
pub struct Reading(pub Visit);

/// A tenant's page about webhooks.
pub struct Visit {
    pub scope: Scope,
    pub frame: Frame,
    pub fields: Fields,
    jar: Jar,
}

impl FromRequest<Arc<Api>> for Reading {
    type Rejection = Problem;

    async fn from_request(request: Request, api: &Arc<Api>) -> Result<Self> {
        let Signed { session, mut frame, fields, jar, .. } = Signed::from_request(request, api).await?;
        let (id, tag) = session.tenant.ok_or_else(expired)?;
        let mut scope = Scope::read(api, &id, Role::Tenant(tag)).await?;
        if session.admin.is_some() {
            scope.role = Role::OperatorInPortal;
        }
        frame.may_manage = scope.may_manage().is_ok();
        frame.tenant = Some((
            scope.tenant.name.clone().unwrap_or_else(|| id.to_string()),
            format!("{}{tag}/", frame.root),
        ));
        Ok(Self(Visit { scope, frame, fields, jar }))
    }
}

impl FromRequest<Arc<Api>> for Visit {
    type Rejection = Problem;

    async fn from_request(request: Request, api: &Arc<Api>) -> Result<Self> {
        let Reading(visit) = Reading::from_request(request, api).await?;
        visit.scope.may_manage().map(|()| visit)
    }
}

impl Visit {
    /// A notice is shown once.
    pub fn show(&self, template: &impl Template) -> Response {
        (self.frame.notice.as_ref().map(|_| self.jar.set(NOTICE, "", Span::ZERO)), page(template))
            .into_response()
    }

    /// Goes to `path`, from the tenant's pages, and says there what came of a form.
    pub fn then(&self, path: &str, outcome: Result<Notice>) -> Response {
        let notice =
            outcome.unwrap_or_else(|problem| Notice { text: problem.cause, is_bad: true, secret: None });
        let cookie = self.jar.set(NOTICE, &self.scope.api.seal(&self.frame.token, &notice), Span::minutes(1));
        (
            (!notice.text.is_empty()).then_some(cookie),
            self.frame.redirect(&format!("{}/{path}", self.scope.tenant.instance)),
        )
            .into_response()
    }
}

impl<T: Into<String>> From<T> for Notice {
    fn from(text: T) -> Self {
        Self { text: text.into(), is_bad: false, secret: None }
    }
}
