//! A customer's endpoint, on loopback.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Instant;

use axum::body::Body;
use axum::http::{HeaderMap, Request, Response, Version};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;
use parking_lot::Mutex;
use serde_json::Value;
use tokio::net::TcpSocket;
use tokio::sync::{Semaphore, watch};
use tokio_rustls::TlsAcceptor;
use tokio_util::task::AbortOnDropHandle;

use crate::PATIENCE;

#[derive(Clone, Debug)]
pub struct Received {
    pub method: String,
    pub target: String,
    pub version: Version,
    pub headers: HeaderMap,
    pub body: String,
    pub at: Instant,
}

impl Received {
    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        let values: Vec<_> = self.headers.get_all(name).iter().collect();
        assert_eq!(values.len(), 1, "{name} in {:?}", self.headers);
        values[0].to_str().unwrap()
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }
}

#[derive(Clone, Default)]
pub struct Reply {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
    /// The response is held back until a permit is available.
    pub gate: Option<Arc<Semaphore>>,
    /// After `body`, chunks of this many bytes are sent forever, with this pause between them.
    pub endless: Option<(usize, std::time::Duration)>,
}

impl From<u16> for Reply {
    fn from(status: u16) -> Self {
        Self { status, ..Self::default() }
    }
}

#[derive(Default)]
struct State {
    received: watch::Sender<Vec<Received>>,
    replies: Mutex<VecDeque<Reply>>,
}

/// It responds with 200 until a test sets other replies.
pub struct Receiver {
    pub url: String,
    pub port: u16,
    state: Arc<State>,
    _task: AbortOnDropHandle<()>,
}

impl Receiver {
    pub fn start() -> Self {
        Self::with_tls(None)
    }

    pub fn with_tls(tls: Option<rustls::ServerConfig>) -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let (listener, state) = (socket.listen(4096).unwrap(), Arc::new(State::default()));
        let port = listener.local_addr().unwrap().port();
        let url = format!("{}://127.0.0.1:{port}/hook", if tls.is_some() { "https" } else { "http" });
        let (tls, shared) = (tls.map(|config| TlsAcceptor::from(Arc::new(config))), state.clone());
        let task = tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let (tls, state) = (tls.clone(), shared.clone());
                tokio::spawn(async move {
                    let service = hyper::service::service_fn(|request| state.clone().answer(request));
                    let builder = Builder::new(TokioExecutor::new());
                    match tls {
                        Some(tls) => {
                            builder.serve_connection(TokioIo::new(tls.accept(stream).await?), service).await
                        }
                        None => builder.serve_connection(TokioIo::new(stream), service).await,
                    }
                });
            }
        });
        Self { url, port, state, _task: AbortOnDropHandle::new(task) }
    }

    /// Uses these replies in order, and then repeats the last one.
    pub fn answer(&self, replies: impl IntoIterator<Item: Into<Reply>>) {
        *self.state.replies.lock() = replies.into_iter().map(Into::into).collect();
    }

    /// From now on each response waits for a permit, or for the gate to be closed.
    pub fn hang(&self) -> Arc<Semaphore> {
        let gate = Arc::new(Semaphore::new(0));
        self.answer([Reply { gate: Some(gate.clone()), ..200.into() }]);
        gate
    }

    pub fn count(&self) -> usize {
        self.state.received.borrow().len()
    }

    pub fn all(&self) -> Vec<Received> {
        self.state.received.borrow().clone()
    }

    pub fn last(&self) -> Received {
        self.state.received.borrow().last().cloned().expect("nothing has arrived")
    }

    /// The `data` of each body, which is a number.
    pub fn numbers(&self) -> Vec<usize> {
        self.state
            .received
            .borrow()
            .iter()
            .map(|request| request.json()["data"].as_u64().unwrap() as usize)
            .collect()
    }

    pub async fn wait_for(&self, count: usize) -> Vec<Received> {
        let mut watching = self.state.received.subscribe();
        let arrived =
            tokio::time::timeout(PATIENCE, watching.wait_for(|all| all.len() >= count)).await.is_ok();
        assert!(arrived, "only {} of {count} requests arrived", self.count());
        self.all()
    }
}

impl State {
    async fn answer(self: Arc<Self>, request: Request<Incoming>) -> Result<Response<Body>, hyper::Error> {
        let (parts, body) = request.into_parts();
        let body = String::from_utf8(body.collect().await?.to_bytes().into()).unwrap();
        let reply = {
            let mut replies = self.replies.lock();
            if replies.len() > 1 { replies.pop_front() } else { replies.front().cloned() }
                .unwrap_or(200.into())
        };
        let (method, target) = (parts.method.to_string(), parts.uri.path_and_query().unwrap().to_string());
        let received = Received {
            method,
            target,
            version: parts.version,
            headers: parts.headers,
            body,
            at: Instant::now(),
        };
        self.received.send_modify(|all| all.push(received));
        if let Some(gate) = reply.gate
            && let Ok(permit) = gate.acquire().await
        {
            permit.forget();
        }
        let body = reply.endless.map_or(Body::from(reply.body), |(bytes, pause)| {
            Body::from_stream(futures_util::stream::unfold((), move |()| async move {
                tokio::time::sleep(pause).await;
                Some((Ok::<_, Infallible>(vec![b'x'; bytes]), ()))
            }))
        });
        let response = Response::builder().status(reply.status);
        Ok(reply
            .headers
            .into_iter()
            .fold(response, |response, (name, value)| response.header(name, value))
            .body(body)
            .unwrap())
    }
}
