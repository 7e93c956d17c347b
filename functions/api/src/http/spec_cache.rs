//! Anyone can ask for the public OpenAPI spec, so it is built once and every response shares its bytes.

use axum::body::{Bytes, to_bytes};
use axum::extract::Request;
use axum::http::header::CONTENT_TYPE;
use axum::http::{Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tokio::sync::OnceCell;

static SPEC: OnceCell<Bytes> = OnceCell::const_new();

pub async fn serve_cached(mut request: Request, next: Next) -> Response {
    if request.uri().path() != "/openapi.json" || !matches!(*request.method(), Method::GET | Method::HEAD) {
        return next.run(request).await;
    }
    // If the first request is a HEAD, the cache still needs the body.
    *request.method_mut() = Method::GET;
    let spec = SPEC.get_or_try_init(async || to_bytes(next.run(request).await.into_body(), usize::MAX).await);
    match spec.await {
        Ok(spec) => ([(CONTENT_TYPE, "application/json")], spec.clone()).into_response(),
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}
