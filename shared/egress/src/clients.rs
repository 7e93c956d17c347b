//! HTTP clients, and a bound on their idle connections.
//!
//! reqwest bounds idle connections for each host, but not in all, and Lambda allows 1,024 file
//! descriptors. So a client is replaced once it could be holding [`IDLE`] of them.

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

const IDLE: usize = 160;
const IDLE_PER_HOST: usize = 128;
/// Servers close idle connections after as little as a few seconds. If one does so just as we send, we cannot tell
/// whether it read the request, and that costs an attempt.
const IDLE_TIMEOUT: Duration = Duration::from_secs(2);

tokio::task_local! {
    /// Whether the request under way has opened a connection, and so did not take one from the pool.
    pub static DIALLED: Cell<bool>;
}

/// Trusts Mozilla's roots, and the certificates in `extra_pem`.
pub fn tls_config(extra_pem: Option<&str>) -> Result<ClientConfig, String> {
    let mut roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
    if let Some(pem) = extra_pem {
        // A template parameter loses its line breaks.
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
    /// The current pool, and the one before it while requests still use it.
    pools: Mutex<(Arc<Pool>, Weak<Pool>)>,
    /// Opens a new connection for every request.
    unpooled: Arc<Pool>,
}

#[derive(Default)]
pub struct Pool {
    idle_per_host: usize,
    /// By connect timeout, which reqwest sets for a whole client.
    clients: Mutex<HashMap<Option<Span>, Client>>,
    /// How many idle connections there could be, for each host and in all.
    dialled: Mutex<(HashMap<String, usize>, usize)>,
}

impl Pool {
    fn new() -> Arc<Self> {
        Arc::new(Self { idle_per_host: IDLE_PER_HOST, ..Self::default() })
    }

    pub fn count_dial(&self, host: String) {
        if self.idle_per_host > 0 {
            let (hosts, total) = &mut *self.dialled.lock();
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

    /// The caller holds it for as long as its request lasts.
    pub fn pool(&self) -> Arc<Pool> {
        let (current, previous) = &mut *self.pools.lock();
        if current.dialled.lock().1 >= IDLE {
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
        *current.dialled.lock() = Default::default();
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
                let _ = DIALLED.try_with(|dialled| dialled.set(true));
                destination
            }));
        if let Some(timeout) = connect_timeout {
            builder = builder.connect_timeout(timeout.into());
        }
        let client =
            builder.build().map_err(|error| OwnFailure(format!("no HTTP client could be made: {error}")))?;
        Ok(clients.entry(connect_timeout).or_insert(client).clone())
    }
}
