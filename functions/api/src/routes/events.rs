use axum::Json;
use axum::response::Response;
use hookwright_model::profile::Entry;
use hookwright_model::{Attributes, Delivery, Status};
use serde::Serialize;
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use crate::actions::EventDetails;
use crate::http::auth::Acting;
use crate::http::page::{Page, Pager, Paging};
use crate::http::params::{Query, Segments};
use crate::http::timestamp::Timestamp;
use crate::{Problem, Result};

/// Something that happened.
#[derive(Serialize, ToSchema)]
#[schema(as = Event)]
pub struct EventView {
    id: String,
    tenant_id: String,
    #[schema(example = "invoice.paid")]
    r#type: String,
    /// When it happened.
    timestamp: Timestamp,
    /// When it was accepted.
    created_at: Timestamp,
    #[schema(value_type = Object)]
    attributes: Attributes,
    /// The bytes that were published.
    #[schema(value_type = Value)]
    data: Box<RawValue>,
    /// Those of a deleted webhook are left out.
    #[schema(inline)]
    deliveries: Vec<DeliveryState>,
}

#[derive(Serialize, ToSchema)]
struct DeliveryState {
    id: String,
    webhook_id: String,
    status: Status,
    retry_count: u32,
    #[schema(required)]
    next_attempt_at: Option<Timestamp>,
}

/// An entry of a profile's catalogue.
#[derive(Serialize, ToSchema)]
#[schema(as = EventType)]
pub struct EventTypeView {
    #[schema(example = "invoice.paid")]
    name: String,
    description: String,
    /// The JSON Schema of its `data`, or `null`.
    #[schema(value_type = Value)]
    schema: Option<Value>,
    #[schema(value_type = Value)]
    example: Option<Box<RawValue>>,
}

/// Get an event, and the state of its deliveries
#[utoipa::path(get, path = "/events/{id}", tag = "Events", params(("id" = String, Path)),
    responses((status = 200, description = "The event.", body = EventView)))]
pub async fn get_event(Acting(scope): Acting, Segments(id): Segments<String>) -> Result<Json<EventView>> {
    let EventDetails { event, data, deliveries } = scope.event(&id).await?;
    let state = |delivery: &Delivery| DeliveryState {
        id: delivery.id.to_string(),
        webhook_id: delivery.webhook.to_string(),
        status: delivery.status(),
        retry_count: delivery.retry_count(),
        next_attempt_at: delivery.due_at().map(Timestamp),
    };
    Ok(Json(EventView {
        id: event.id.to_string(),
        tenant_id: event.tenant.to_string(),
        r#type: event.event_type.to_string(),
        timestamp: Timestamp(event.time()),
        created_at: Timestamp(event.accepted_at),
        attributes: event.attributes,
        data: RawValue::from_string(data).map_err(|_| Problem::missing("event", &id))?,
        deliveries: deliveries.iter().map(state).collect(),
    }))
}

/// List the event types
#[utoipa::path(get, path = "/event-types", tag = "Events", params(Paging),
    responses((status = 200, description = "In the catalogue's order. If it is empty, any type can be sent.", body = Page<EventTypeView>)))]
pub async fn list_event_types(Acting(scope): Acting, Query(paging): Query<Paging>) -> Result<Response> {
    let entries =
        scope.profile.catalogue.iter().rev().enumerate().map(|(place, entry)| (format!("{place:08}"), entry));
    Ok(Pager::new(format!("types {}", scope.tenant.instance), &paging)?.of(
        entries.collect(),
        |entry: &&Entry| EventTypeView {
            name: entry.name.to_string(),
            description: entry.description.clone(),
            schema: entry.schema.clone(),
            example: entry.example.clone().and_then(|example| RawValue::from_string(example).ok()),
        },
    ))
}
