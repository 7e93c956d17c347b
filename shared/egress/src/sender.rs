//! Sending one HTTP request and reading its response, within a single deadline.

use std::cell::Cell;
use std::time::Duration;

use async_trait::async_trait;
use hookwright_model::profile::HttpMethod;
use hookwright_model::{Failure, FailureKind, limits};
use http::header::{CONTENT_LENGTH, HeaderValue, LOCATION, RETRY_AFTER};
use reqwest::Response;
use tokio::time::{Instant, timeout_at};

use crate::clients::{Clients, OPENED_CONNECTION, Pool};
use crate::{Guard, OwnFailure, Reply, Request, Transport, failure};

/// Sends HTTP requests. Test events and real deliveries both go through it.
pub struct Sender {
    clients: Clients,
}

#[async_trait]
impl Transport for Sender {
    async fn send(&self, request: Request) -> Result<Reply, OwnFailure> {
        if let Err(cause) = self.clients.guard().check_literal(&request.url) {
            return Ok(Failure::new(FailureKind::BlockedAddress, format!("Not sent: {cause}.")).into());
        }
        let deadline = Instant::now() + Duration::from(request.timeout);
        let pool = self.clients.pool();
        Ok(match timeout_at(deadline, self.execute(&pool, &request)).await {
            Err(_) => failure::timed_out(request.timeout).into(),
            Ok(outcome) => match outcome? {
                Ok(response) => read(response, &request, deadline).await,
                Err(error) => failure::of_error(&error, &request)?.into(),
            },
        })
    }

    fn close_idle(&self) {
        self.clients.close_idle();
    }
}

impl Sender {
    pub fn new(guard: Guard, tls: rustls::ClientConfig) -> Self {
        Self { clients: Clients::new(guard, tls) }
    }

    /// A request that the receiver may have read is never sent again here. The client itself resends only what
    /// provably was not processed: a request of which no byte was written, or one that HTTP/2 refused.
    async fn execute(&self, pool: &Pool, request: &Request) -> Result<reqwest::Result<Response>, OwnFailure> {
        let client = self.clients.client(pool, request.connect_timeout)?;
        let url = request.url.clone();
        let builder = match request.method {
            // The client leaves the length of an empty body out, and some servers refuse a POST without one.
            HttpMethod::Post if request.body.is_empty() => client.post(url).header(CONTENT_LENGTH, 0),
            HttpMethod::Post => client.post(url).body(request.body.clone()),
            HttpMethod::Get => client.get(url),
            HttpMethod::Head => client.head(url),
            HttpMethod::Options => client.request(http::Method::OPTIONS, url),
        };
        let builder =
            request.headers.iter().fold(builder, |builder, (name, value)| builder.header(name, value));
        let built = builder.build().map_err(|error| {
            OwnFailure(format!("the request could not be built: {}", error.without_url()))
        })?;
        let sent = async { (client.execute(built).await, OPENED_CONNECTION.with(Cell::get)) };
        let (outcome, opened_connection) = OPENED_CONNECTION.scope(Cell::new(false), sent).await;
        if opened_connection && outcome.is_ok() {
            pool.count_connection(request.url.origin().ascii_serialization());
        }
        Ok(outcome)
    }
}

/// Reads the response. The status alone decides whether the attempt succeeded, even if the body is
/// incomplete, unless the profile limits the size of responses.
async fn read(mut response: Response, request: &Request, deadline: Instant) -> Reply {
    let header = |name| {
        response.headers().get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned())
    };
    let (status, retry_after) = (response.status(), header(RETRY_AFTER));
    let status_failure = failure::of_status(status, &request.success, header(LOCATION).as_deref());
    let text = |value: &HeaderValue| String::from_utf8_lossy(value.as_bytes()).into_owned();
    let headers = response.headers().iter().map(|(name, value)| (name.to_string(), text(value))).collect();
    let read_limit = request.response_limit.unwrap_or(0).max(limits::RESPONSE_BYTES);
    let (mut kept, mut length) = (Vec::new(), 0);
    let body = timeout_at(deadline, async {
        while length <= read_limit
            && let Ok(Some(chunk)) = response.chunk().await
        {
            length += chunk.len();
            kept.extend_from_slice(&chunk[..chunk.len().min(limits::RESPONSE_BYTES - kept.len())]);
        }
    });
    let timed_out_reading = body.await.is_err();
    let failure = match request.response_limit {
        Some(limit) if length > limit => Some(failure::too_large(limit)),
        Some(_) if timed_out_reading => Some(failure::timed_out(request.timeout)),
        _ => status_failure,
    };
    let mut body = String::from_utf8_lossy(&kept).replace('\0', "\u{FFFD}");
    body.truncate(body.floor_char_boundary(limits::RESPONSE_BYTES));
    Reply { status: Some(status.as_u16()), body, headers, retry_after, failure }
}
