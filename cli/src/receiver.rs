//! An HTTP receiver for development, and the requests that it gets.

use std::sync::Arc;
use std::time::SystemTime;

use axum::Router;
use axum::body::Bytes;
use axum::extract::DefaultBodyLimit;
use axum::http::{HeaderMap, Method, Uri};
use axum::response::IntoResponse;
use hookwright_model::profile::Captured;
use hookwright_model::{Time, limits};
use tokio::net::TcpListener;

/// A request as it arrived.
#[derive(Default)]
pub struct ReceivedRequest {
    /// What to call the request when it is printed.
    pub line: String,
    pub method: Option<String>,
    /// The path and the query, or the whole URL.
    pub target: Option<String>,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl ReceivedRequest {
    /// Reads a request from the API's JSON, which has `headers` and `body`, and can have `method` and `url`.
    pub fn from_json(request: &serde_json::Value) -> Option<Self> {
        let headers = request["headers"]
            .as_object()?
            .iter()
            .map(|(name, value)| (name.clone(), value.as_str().unwrap_or_default().into()));
        Some(Self {
            line: String::new(),
            method: request["method"].as_str().map(Into::into),
            target: request["url"].as_str().map(Into::into),
            headers: headers.collect(),
            body: request["body"].as_str()?.into(),
        })
    }

    pub fn captured(&self) -> Captured<'_> {
        let query = self.target.as_deref().and_then(|target| target.split_once('?')).unwrap_or_default().1;
        Captured { method: self.method.as_deref(), query, headers: &self.headers, body: &self.body }
    }

    /// The URLs that a sender may have registered to make this request. HTTP shows neither the scheme nor whether an
    /// empty path had its slash, and a handshake can add a query.
    pub fn possible_urls(&self) -> Vec<String> {
        let host = self.headers.iter().find(|(name, _)| name.eq_ignore_ascii_case("host"));
        let urls = match (&self.target, host) {
            (Some(url), _) if !url.starts_with('/') => vec![url.clone()],
            (Some(path), Some((_, host))) => {
                vec![format!("https://{host}{path}"), format!("http://{host}{path}")]
            }
            _ => Vec::new(),
        };
        let mut possible = Vec::new();
        for url in &urls {
            let bare = url.split('?').next().unwrap_or(url);
            let without_slash = bare.strip_suffix('/').filter(|origin| origin.matches('/').count() == 2);
            possible.extend([url, bare].into_iter().chain(without_slash).map(String::from));
        }
        possible.dedup();
        possible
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
    F: Future<Output: IntoResponse> + Send + 'static,
{
    let respond = Arc::new(respond);
    let handler = move |method: Method, uri: Uri, headers: HeaderMap, body: Bytes| {
        let headers = headers
            .iter()
            .map(|(name, value)| (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into()));
        respond(ReceivedRequest {
            line: format!("{method} {uri}"),
            method: Some(method.to_string()),
            target: Some(uri.to_string()),
            headers: headers.collect(),
            body: body.into(),
        })
    };
    axum::serve(listener, Router::new().fallback(handler).layer(DefaultBodyLimit::max(limits::REQUEST_BYTES)))
        .await
}
