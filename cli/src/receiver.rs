//! An HTTP receiver for development, and the verification of the requests that it gets.

use std::sync::Arc;
use std::time::SystemTime;

use axum::Router;
use axum::body::Bytes;
use axum::extract::DefaultBodyLimit;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use hookwright_model::{Profile, Time, limits};
use hookwright_signing::{Rejection, Request};
use tokio::net::TcpListener;

/// A request as it arrived.
#[derive(Default)]
pub struct ReceivedRequest {
    pub line: String,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl ReceivedRequest {
    /// Reads a request from the `headers` and `body` fields of the API's JSON.
    pub fn from_json(request: &serde_json::Value) -> Option<Self> {
        let headers = request["headers"]
            .as_object()?
            .iter()
            .map(|(name, value)| (name.clone(), value.as_str().unwrap_or_default().into()));
        Some(Self { line: String::new(), headers: headers.collect(), body: request["body"].as_str()?.into() })
    }

    /// Without `at`, a timestamp's age is not checked.
    pub fn verify(&self, profile: &Profile, secret: &str, at: Option<Time>) -> Result<(), Rejection> {
        let headers: Vec<_> =
            self.headers.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
        profile.scheme().expect("a simple signature").verify(
            secret,
            &Request { headers: &headers, body: &self.body },
            at.map(|at| at.seconds().cast_signed()),
        )
    }
}

pub fn now() -> Time {
    SystemTime::now().into()
}

/// Responds to each request with the result of `respond`, for as long as the process runs.
pub async fn receive<F>(
    listener: TcpListener,
    respond: impl Fn(ReceivedRequest) -> F + Send + Sync + 'static,
) -> std::io::Result<()>
where
    F: Future<Output = (StatusCode, String)> + Send + 'static,
{
    let respond = Arc::new(respond);
    let handler = move |method: Method, uri: Uri, headers: HeaderMap, body: Bytes| {
        let headers = headers
            .iter()
            .map(|(name, value)| (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into()));
        respond(ReceivedRequest {
            line: format!("{method} {uri}"),
            headers: headers.collect(),
            body: body.into(),
        })
    };
    axum::serve(listener, Router::new().fallback(handler).layer(DefaultBodyLimit::max(limits::REQUEST_BYTES)))
        .await
}
