use std::cell::Cell;
use std::time::Duration;

use async_trait::async_trait;
use hookwright_model::{Failure, FailureKind, limits};
use http::header::{LOCATION, RETRY_AFTER};
use reqwest::Response;
use tokio::time::{Instant, timeout_at};

use crate::clients::{Clients, DIALLED, Pool};
use crate::{Guard, OwnFailure, Reply, Request, Transport, failure};

/// The one sender, for tests and real deliveries alike.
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
        Ok(match timeout_at(deadline, self.post(&pool, &request)).await {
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
    async fn post(&self, pool: &Pool, request: &Request) -> Result<reqwest::Result<Response>, OwnFailure> {
        let client = self.clients.client(pool, request.connect_timeout)?;
        let post = client.post(request.url.clone()).body(request.body.clone());
        let post = request.headers.iter().fold(post, |post, (name, value)| post.header(name, value));
        let post = post
            .build()
            .map_err(|error| OwnFailure(format!("the request cannot be made: {}", error.without_url())))?;
        let sent = async { (client.execute(post).await, DIALLED.with(Cell::get)) };
        let (outcome, dialled) = DIALLED.scope(Cell::new(false), sent).await;
        if dialled && outcome.is_ok() {
            pool.count_dial(request.url.origin().ascii_serialization());
        }
        Ok(outcome)
    }
}

/// The status decides, whatever becomes of the body, unless the profile limits responses.
async fn read(mut response: Response, request: &Request, deadline: Instant) -> Reply {
    let header = |name| {
        response.headers().get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned())
    };
    let (status, retry_after) = (response.status(), header(RETRY_AFTER));
    let of_status = failure::of_status(status, header(LOCATION).as_deref());
    let enough = request.response_limit.unwrap_or(0).max(limits::RESPONSE_BYTES);
    let (mut kept, mut length) = (Vec::new(), 0);
    let body = timeout_at(deadline, async {
        while length <= enough
            && let Ok(Some(chunk)) = response.chunk().await
        {
            length += chunk.len();
            kept.extend_from_slice(&chunk[..chunk.len().min(limits::RESPONSE_BYTES - kept.len())]);
        }
    });
    let is_late = body.await.is_err();
    let failure = match request.response_limit {
        Some(limit) if length > limit => Some(failure::too_large(limit)),
        Some(_) if is_late => Some(failure::timed_out(request.timeout)),
        _ => of_status,
    };
    let mut body = String::from_utf8_lossy(&kept).replace('\0', "\u{FFFD}");
    body.truncate(body.floor_char_boundary(limits::RESPONSE_BYTES));
    Reply { status: Some(status.as_u16()), body, retry_after, failure }
}
