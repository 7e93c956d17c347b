//! HTTP clients, with a limit on their total number of idle connections.
//!
//! reqwest limits idle connections per host but not in total, and Lambda allows 1,024 file descriptors. So a
//! pool of clients is replaced once it could be holding [`MAX_IDLE`] idle connections.

use std::cell::Cell;
use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use hookwright_model::Span;
use parking_lot::Mutex;
use reqwest::Client;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use tower::util::MapRequestLayer;

use crate::{Guard, OwnFailure};

const MAX_IDLE: usize = 160;
const MAX_IDLE_PER_HOST: usize = 128;
/// Servers close idle connections after as little as a few seconds. If one does so just as we send, we cannot tell
/// whether it read the request, and that costs an attempt.
const IDLE_TIMEOUT: Duration = Duration::from_secs(2);

tokio::task_local! {
    /// Whether the current request opened a new connection instead of taking one from the pool.
    pub static OPENED_CONNECTION: Cell<bool>;
}

/// Returns a TLS configuration that trusts Mozilla's root certificates and those in `extra_pem`.
pub fn tls_config(extra_pem: Option<&str>) -> Result<ClientConfig, String> {
    let mut roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
    if let Some(pem) = extra_pem {
        // A CloudFormation parameter loses its line breaks, so they are restored here.
        let pem =
            pem.replace("\\n", "\n").replace("-----BEGIN", "\n-----BEGIN").replace("-----END", "\n-----END");
        let pem = pem.replace("CERTIFICATE-----", "CERTIFICATE-----\n");
        for certificate in CertificateDer::pem_slice_iter(pem.as_bytes()) {
            let certificate = certificate.map_err(|error| format!("it is not PEM: {error}"))?;
            roots
                .add(certificate)
                .map_err(|error| format!("it holds a certificate that cannot be read: {error}"))?;
        }
        if roots.len() == webpki_roots::TLS_SERVER_ROOTS.len() {
            return Err(
                "it holds no certificate; give PEM that starts with -----BEGIN CERTIFICATE-----".into()
            );
        }
    }
    #[expect(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but AWS-LC slows builds and cold starts"
    )]
    let builder = ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let builder = builder.with_safe_default_protocol_versions().map_err(|error| error.to_string())?;
    let mut config = builder.with_root_certificates(roots).with_no_client_auth();
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(config)
}

pub struct Clients {
    guard: Guard,
    tls: ClientConfig,
    /// The current pool, and the previous pool for as long as requests still use it.
    pools: Mutex<(Arc<Pool>, Weak<Pool>)>,
    /// This pool keeps no idle connections. It is used while the current pool is full and the previous one is
    /// still in use.
    unpooled: Arc<Pool>,
}

#[derive(Default)]
pub struct Pool {
    idle_per_host: usize,
    /// There is one client for each connect timeout, because reqwest cannot set that per request.
    clients: Mutex<HashMap<Option<Span>, Client>>,
    /// An upper bound on the number of idle connections, per host and in total.
    connections: Mutex<(HashMap<String, usize>, usize)>,
}

impl Pool {
    fn new() -> Arc<Self> {
        Arc::new(Self { idle_per_host: MAX_IDLE_PER_HOST, ..Self::default() })
    }

    pub fn count_connection(&self, host: String) {
        if self.idle_per_host > 0 {
            let (hosts, total) = &mut *self.connections.lock();
            let count = hosts.entry(host).or_default();
            *count += 1;
            *total += usize::from(*count <= self.idle_per_host);
        }
    }
}

impl Clients {
    pub fn new(guard: Guard, tls: ClientConfig) -> Self {
        Self { guard, tls, pools: Mutex::new((Pool::new(), Weak::new())), unpooled: Arc::default() }
    }

    pub fn guard(&self) -> &Guard {
        &self.guard
    }

    /// Returns the pool for a new request. The caller must hold it until the request ends.
    pub fn pool(&self) -> Arc<Pool> {
        let (current, previous) = &mut *self.pools.lock();
        if current.connections.lock().1 >= MAX_IDLE {
            if previous.strong_count() > 0 {
                return self.unpooled.clone();
            }
            *previous = Arc::downgrade(&std::mem::replace(current, Pool::new()));
        }
        current.clone()
    }

    pub fn close_idle(&self) {
        let current = self.pools.lock().0.clone();
        current.clients.lock().clear();
        *current.connections.lock() = Default::default();
    }

    pub fn client(&self, pool: &Pool, connect_timeout: Option<Span>) -> Result<Client, OwnFailure> {
        let mut clients = pool.clients.lock();
        if let Some(client) = clients.get(&connect_timeout) {
            return Ok(client.clone());
        }
        let mut builder = Client::builder()
            .tls_backend_preconfigured(self.tls.clone())
            .dns_resolver(self.guard.clone())
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .http1_title_case_headers()
            .pool_max_idle_per_host(pool.idle_per_host)
            .pool_idle_timeout(IDLE_TIMEOUT)
            .connector_layer(MapRequestLayer::new(|destination| {
                let _ = OPENED_CONNECTION.try_with(|opened| opened.set(true));
                destination
            }));
        if let Some(timeout) = connect_timeout {
            builder = builder.connect_timeout(timeout.into());
        }
        let client = builder
            .build()
            .map_err(|error| OwnFailure(format!("the HTTP client could not be created: {error}")))?;
        Ok(clients.entry(connect_timeout).or_insert(client).clone())
    }
}
