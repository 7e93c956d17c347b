//! Routes about the service itself: health, the OpenAPI specs and metrics.

use std::sync::LazyLock;

use axum::Json;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde_json::{Value, json};

use crate::auth::Admin;
use crate::{Problem, Result};

/// Check that the service is up
#[utoipa::path(get, path = "/health", tag = "Service", responses((status = 200, description = "The service is up.", body = Object)))]
pub async fn health() -> Json<Value> {
    Json(json!({"status": "ok"}))
}

/// Get the public OpenAPI spec
#[utoipa::path(get, path = "/openapi.json", tag = "Service", responses((status = 200, description = "The spec.", body = Object)))]
pub async fn get_spec() -> impl IntoResponse {
    // This route needs no key, so the spec is built once and every response shares its bytes.
    static SPEC: LazyLock<String> = LazyLock::new(|| super::public_spec().to_string());
    ([(CONTENT_TYPE, "application/json")], SPEC.as_str())
}

/// Get the full OpenAPI spec, including admin routes
#[utoipa::path(get, path = "/admin/openapi.json", tag = "Service", responses((status = 200, description = "The spec.", body = Object)))]
pub async fn get_whole_spec(_: Admin) -> Json<Value> {
    Json(super::full_spec())
}

/// Get the metrics of `hookwright serve`
#[utoipa::path(get, path = "/metrics", tag = "Service", responses((status = 200, description = "The metrics, in the Prometheus text format.", body = String)))]
pub async fn get_metrics(Admin(api): Admin) -> Result<impl IntoResponse> {
    let totals = api
        .totals
        .as_ref()
        .ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, "On AWS, the metrics are in CloudWatch."))?;
    Ok(([(CONTENT_TYPE, "text/plain; version=0.0.4")], totals.prometheus()))
}
