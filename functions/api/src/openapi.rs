//! The OpenAPI description. Each route is declared once, for the router and for the spec.

use std::sync::Arc;

use axum::Router;
use serde_json::{Value, json};
use utoipa::PartialSchema;
use utoipa_axum::router::OpenApiRouter;

use crate::http::problem::ProblemView;
use crate::http::spec_cache;
use crate::{Api, routes};

pub type Routes = OpenApiRouter<Arc<Api>>;

const PROBLEMS: [(&str, &str); 9] = [
    ("400", "The request is malformed or past a limit. `detail` names the field."),
    ("401", "The key is missing, wrong or revoked."),
    ("403", "The key, the plan or the profile does not allow this."),
    ("404", "There is no such thing, or it is another tenant's."),
    ("408", "The body did not arrive in time."),
    ("409", "This conflicts with what is stored."),
    ("413", "The request or an event's data is too large."),
    ("429", "The tenant has asked for too much at once. Send the request again after `Retry-After`."),
    ("503", "Nothing is wrong with the request. Send it again after `Retry-After`."),
];

pub fn router() -> Router<Arc<Api>> {
    let open = routes::open().route_layer(axum::middleware::from_fn(spec_cache::serve_cached));
    open.merge(routes::for_tenants()).merge(routes::for_admin()).into()
}

/// For an operator's customers: it has no route that only the admin can call.
pub fn public() -> Value {
    describe([(routes::open(), &[][..]), (routes::for_tenants(), &["tenant_key"])])
}

pub fn whole() -> Value {
    describe([
        (routes::open(), &[][..]),
        (routes::for_tenants(), &["tenant_key", "admin_key"]),
        (routes::for_admin(), &["admin_key"]),
    ])
}

/// Joins groups of routes, each with the keys that can call it.
fn describe<const N: usize>(groups: [(Routes, &[&str]); N]) -> Value {
    let mut spec = json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Hookwright",
            "version": "1",
            "description": "Webhooks, their deliveries, and the events that they carry.",
        },
        "paths": {},
        "components": {"schemas": {"Problem": ProblemView::schema()}},
    });
    for (routes, keys) in groups {
        let group = json!(routes.into_openapi());
        for (name, schema) in entries(&group["components"]["schemas"]) {
            spec["components"]["schemas"][name] = schema.clone();
        }
        for (path, item) in entries(&group["paths"]) {
            for (method, operation) in entries(item) {
                spec["paths"][path][method] = guarded(operation.clone(), keys);
            }
        }
        for key in keys {
            spec["components"]["securitySchemes"][key] = json!({"type": "http", "scheme": "bearer"});
        }
    }
    for (status, description) in PROBLEMS {
        let content =
            json!({"application/problem+json": {"schema": {"$ref": "#/components/schemas/Problem"}}});
        spec["components"]["responses"][status] = json!({"description": description, "content": content});
    }
    spec
}

fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

/// Adds what the extractors do to every route: ask for a key, and refuse with a problem.
fn guarded(mut operation: Value, keys: &[&str]) -> Value {
    operation["security"] = keys.iter().map(|key| json!({*key: []})).collect();
    for (status, _) in PROBLEMS.iter().filter(|_| !keys.is_empty()) {
        operation["responses"][status] = json!({"$ref": format!("#/components/responses/{status}")});
    }
    if keys.len() > 1 {
        let description = "The tenant that the admin key acts for. A tenant key needs none.";
        let header = json!({"name": "Tenant-Id", "in": "header", "description": description, "schema": {"type": "string"}, "example": "acme"});
        let own = operation["parameters"].as_array().into_iter().flatten().cloned();
        operation["parameters"] = own.chain([header]).collect();
    }
    operation
}
