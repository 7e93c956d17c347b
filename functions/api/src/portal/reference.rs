//! The reference pages: the event catalogue and the guide of the tenant's profile.

use askama::Template;
use axum::response::Response;
use hookwright_model::Profile;
use pulldown_cmark::{Event, Options, Parser};

use super::display;
use super::layout::Layout;
use super::request::ReadOnlyRequest;
use crate::Result;

#[derive(Template)]
#[template(path = "events.html")]
struct EventsPage<'a> {
    layout: &'a Layout,
    profile: &'a Profile,
}

#[derive(Template)]
#[template(path = "guide.html")]
struct GuidePage<'a> {
    layout: &'a Layout,
    html: String,
}

pub async fn events(ReadOnlyRequest(request): ReadOnlyRequest) -> Response {
    request.render(&EventsPage { layout: &request.layout, profile: &request.scope.profile })
}

/// If the query names a webhook, this shows the guide for that webhook's profile, which can differ from the tenant's.
pub async fn guide(ReadOnlyRequest(request): ReadOnlyRequest) -> Result<Response> {
    let profile = match request.fields.given("webhook") {
        Some(id) => request.scope.load_webhook(id).await?.profile,
        None => request.scope.profile.clone(),
    };
    let (markdown, mut html) = (profile.guide_without_events(), String::new());
    let as_text = |event| match event {
        Event::Html(text) | Event::InlineHtml(text) => Event::Text(text),
        event => event,
    };
    pulldown_cmark::html::push_html(
        &mut html,
        Parser::new_ext(&markdown, Options::ENABLE_TABLES).map(as_text),
    );
    Ok(request.render(&GuidePage { layout: &request.layout, html }))
}
