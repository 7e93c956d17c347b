//! A transport that records requests and opens no connection.

use hookwright_egress::{OwnFailure, Reply, Request, Transport};
use hookwright_model::{Failure, FailureKind};
use parking_lot::Mutex;

use super::canaries::decoded_basic_auth;

/// Ways to type the scheme, host and port of a URL, each with the origin that it means.
pub const ORIGINS: [(&str, &str, &str); 7] = [
    ("http", "127.0.0.1", "http://127.0.0.1:80"),
    ("HTTP", "127.0.0.1:80", "http://127.0.0.1:80"),
    ("http", "127.0.0.1:8080", "http://127.0.0.1:8080"),
    ("https", "127.0.0.1:80", "https://127.0.0.1:80"),
    ("https", "127.0.0.1", "https://127.0.0.1:443"),
    ("Https", "127.0.0.1:443", "https://127.0.0.1:443"),
    ("http", "127.0.0.2", "http://127.0.0.2:80"),
];

/// The last segment of a URL's path decides how the receiver responds.
pub const BEHAVIOURS: [&str; 4] = ["accept", "fail", "echo", "echo-and-fail"];

pub struct Sent {
    pub origin: String,
    pub path: String,
    /// The URL, the headers and the body.
    pub text: String,
}

#[derive(Default)]
pub struct Network(pub Mutex<Vec<Sent>>);

#[async_trait::async_trait]
impl Transport for Network {
    async fn send(&self, request: Request) -> Result<Reply, OwnFailure> {
        let (url, path) = (&request.url, request.url.path());
        let headers: String =
            request.headers.iter().map(|(name, value)| format!("{name}: {value}\n")).collect();
        let (host, port) = (url.host_str().unwrap(), url.port_or_known_default().unwrap());
        self.0.lock().push(Sent {
            origin: format!("{}://{host}:{port}", url.scheme()),
            path: path.into(),
            text: format!("{url}\n{headers}\n{}", String::from_utf8_lossy(&request.body)),
        });
        let echo = format!("You sent:\n{headers}{}", decoded_basic_auth(&headers));
        let body = if path.contains("echo") { echo } else { String::new() };
        let failure =
            path.ends_with("fail").then(|| Failure::new(FailureKind::Status, format!("No. {body}")));
        Ok(Reply {
            status: Some(if failure.is_some() { 500 } else { 200 }),
            body,
            failure,
            ..Reply::default()
        })
    }
}
