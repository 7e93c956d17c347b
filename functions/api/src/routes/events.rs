//! Routes for reading an event and listing event types.

use axum::Json;
use axum::response::Response;
use hookwright_model::profile::Entry;
use hookwright_model::{Attributes, Delivery, Status};
use serde::Serialize;
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use crate::actions::EventDetails;
use crate::auth::TenantAccess;
use crate::http::page::{Page, Pager, Paging};
use crate::http::params::{PathParams, Query};
use crate::http::timestamp::Timestamp;
use crate::{Problem, Result};

/// An event that was published for a tenant.
#[derive(Serialize, ToSchema)]
#[schema(as = Event)]
pub struct EventView {
    id: String,
    tenant_id: String,
    #[schema(example = "invoice.paid")]
    r#type: String,
    /// When the event happened.
    timestamp: Timestamp,
    /// When the event was accepted.
    created_at: Timestamp,
    #[schema(value_type = Object)]
    attributes: Attributes,
    /// The event's data, exactly as it was published.
    #[schema(value_type = Value)]
    data: Box<RawValue>,
    /// The event's deliveries, except those to deleted webhooks.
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

/// An event type in the profile's catalogue.
#[derive(Serialize, ToSchema)]
#[schema(as = EventType)]
pub struct EventTypeView {
    #[schema(example = "invoice.paid")]
    name: String,
    description: String,
    /// The JSON Schema of the event's `data`, or `null`.
    #[schema(value_type = Value)]
    schema: Option<Value>,
    #[schema(value_type = Value)]
    example: Option<Box<RawValue>>,
}

/// Get an event, and the state of its deliveries
#[utoipa::path(get, path = "/events/{id}", tag = "Events", params(("id" = String, Path)),
    responses((status = 200, description = "The event.", body = EventView)))]
pub async fn get_event(
    TenantAccess(scope): TenantAccess,
    PathParams(id): PathParams<String>,
) -> Result<Json<EventView>> {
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
    responses((status = 200, description = "The event types, in the catalogue's order. If the list is empty, any type can be sent.", body = Page<EventTypeView>)))]
pub async fn list_event_types(
    TenantAccess(scope): TenantAccess,
    Query(paging): Query<Paging>,
) -> Result<Response> {
    let entries = scope
        .profile
        .catalogue
        .iter()
        .rev()
        .enumerate()
        .map(|(position, entry)| (format!("{position:08}"), entry));
    Ok(Pager::new(format!("types {}", scope.tenant.instance), &paging)?.paginate(
        entries.collect(),
        |entry: &&Entry| EventTypeView {
            name: entry.name.to_string(),
            description: entry.description.clone(),
            schema: entry.schema.clone(),
            example: entry.example.clone().and_then(|example| RawValue::from_string(example).ok()),
        },
    ))
}
