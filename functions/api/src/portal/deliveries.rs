//! One delivery's page, and its buttons.

use askama::Template;
use axum::response::Response;
use hookwright_model::{Mode, Status, Webhook};

use super::frame::Frame;
use super::visit::Visit;
use super::words;
use crate::Result;
use crate::http::params::Segments;
use crate::views::DeliveryView;

#[derive(Template)]
#[template(path = "delivery.html")]
struct DeliveryPage<'a> {
    frame: &'a Frame,
    webhook: &'a Webhook,
    delivery: DeliveryView,
}

type Ids = Segments<(String, String, String)>;

pub async fn show(Segments((_, id, delivery)): Ids, visit: Visit) -> Result<Response> {
    let loaded = visit.scope.load_webhook(&id).await?;
    let delivery = visit.scope.delivery(&loaded.webhook, &delivery).await?.value;
    let delivery = visit.scope.with_request(&loaded, delivery).await?.into();
    Ok(visit.show(&DeliveryPage { frame: &visit.frame, webhook: &loaded.webhook, delivery }))
}

pub async fn act(Segments((_, id, delivery)): Ids, visit: Visit) -> Result<Response> {
    let scope = &visit.scope;
    let found = scope.delivery(&scope.webhook(&id).await?.value, &delivery).await?;
    let outcome = match visit.fields.get("action") {
        "skip" => scope.skip(&id, &delivery).await.map(|_| "No more attempts will be made.".into()),
        _ => scope.retry(&id, &delivery, true).await.map(|_| "Sending it again.".into()),
    };
    Ok(visit.then(&format!("webhooks/{id}/deliveries/{}", found.id), outcome))
}
