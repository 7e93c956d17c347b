//! The guarded HTTP sender.
//!
//! It connects only to an address that the [`Guard`] has passed, follows no redirect, takes no proxy
//! from the environment, gives the whole exchange one deadline, and caps a response while reading it.
//! A receiver's failure is a value in the [`Reply`]. Only our own is an error.

mod address;
mod clients;
mod destination;
mod endpoint;
mod failure;
mod guard;
mod sender;

use async_trait::async_trait;
use bytes::Bytes;
use hookwright_model::{Failure, Span};

pub use address::Refused;
pub use clients::tls_config;
pub use destination::{Destination, HttpDestination, Outcome, UrlChange};
pub use endpoint::Endpoint;
pub use guard::{Guard, Resolver, SystemResolver, parse_network};
pub use rustls::ClientConfig as TlsConfig;
pub use sender::Sender;

#[async_trait]
pub trait Transport: Send + Sync {
    async fn send(&self, request: Request) -> Result<Reply, OwnFailure>;

    /// Closes idle connections. Lambda freezes the process between invocations, and a connection may not survive that.
    fn close_idle(&self) {}
}

pub struct Request {
    /// Without credentials: those go in a header.
    pub url: url::Url,
    pub headers: Vec<(String, String)>,
    pub body: Bytes,
    pub timeout: Span,
    pub connect_timeout: Option<Span>,
    /// In bytes. A longer response is a failure.
    pub response_limit: Option<usize>,
}

#[derive(Debug, Default)]
pub struct Reply {
    pub status: Option<u16>,
    /// Its start, as text.
    pub body: String,
    pub retry_after: Option<String>,
    pub failure: Option<Failure>,
}

impl From<Failure> for Reply {
    fn from(failure: Failure) -> Self {
        Self { failure: Some(failure), ..Self::default() }
    }
}

/// The sender could not try, such as for want of file descriptors. It uses up no attempt.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct OwnFailure(pub String);
