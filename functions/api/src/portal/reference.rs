//! What a tenant reads: its profile's event catalogue, and its guide.

use askama::Template;
use axum::response::Response;
use hookwright_model::Profile;
use pulldown_cmark::{Event, Options, Parser};

use super::frame::Frame;
use super::visit::Reading;
use super::words;
use crate::Result;

#[derive(Template)]
#[template(path = "events.html")]
struct EventsPage<'a> {
    frame: &'a Frame,
    profile: &'a Profile,
}

#[derive(Template)]
#[template(path = "guide.html")]
struct GuidePage<'a> {
    frame: &'a Frame,
    html: String,
}

pub async fn events(Reading(visit): Reading) -> Response {
    visit.show(&EventsPage { frame: &visit.frame, profile: &visit.scope.profile })
}

/// Of one webhook, if the query names it: that can have a profile of its own.
pub async fn guide(Reading(visit): Reading) -> Result<Response> {
    let profile = match visit.fields.given("webhook") {
        Some(id) => visit.scope.load_webhook(id).await?.profile,
        None => visit.scope.profile.clone(),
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
    Ok(visit.show(&GuidePage { frame: &visit.frame, html }))
}
