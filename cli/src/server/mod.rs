//! The three functions in one process, on the embedded store.

mod chores;
mod connections;
mod occupancy;
mod run_to_completion;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use async_trait::async_trait;
use hookwright_api::{AdminKeys, Api, App, Portal};
use hookwright_delivery::{Deliverer, ReceivedMessage};
use hookwright_egress::{Guard, Sender, parse_network, tls_config};
use hookwright_embedded::{Folder, Handler, LocalTimer};
use hookwright_model::{Pointer, Time, text};
use hookwright_pipeline::Pipeline;
use hookwright_retry::{Retrier, SWEEP_AFTER};
use hookwright_store::{Store, SystemClock, SystemRandom};
use hookwright_telemetry::{Format, Telemetry};
use ipnet::IpNet;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::Level;

use crate::{input, output};

pub const USUAL_ADDRESS: &str = "127.0.0.1:8080";

#[derive(clap::Args)]
pub struct Options {
    /// Deliver to http:// URLs too
    #[arg(long)]
    pub allow_http: bool,
    /// Deliver to this network too, though it is not public (repeatable)
    #[arg(long, value_name = "CIDR", value_delimiter = ',', value_parser = parse_network)]
    pub allow_network: Vec<IpNet>,
    /// More certificates to trust when delivering
    #[arg(long, value_name = "PEM")]
    pub ca_file: Option<PathBuf>,
    /// The admin key; several, apart by commas, while it is being changed [default: made at the first start]
    #[arg(long, value_name = "KEY")]
    pub admin_key: Option<String>,
    /// The least grave lines to log: error, warn, or info for every event and attempt
    #[arg(long, value_name = "LEVEL", default_value = "warn")]
    pub log: Level,
    /// Log JSON lines
    #[arg(long)]
    pub log_json: bool,
    #[command(flatten)]
    portal: PortalOptions,
}

#[derive(clap::Args, serde::Serialize)]
#[command(next_help_heading = "Portal")]
#[serde(rename_all = "kebab-case")]
struct PortalOptions {
    /// Where customers reach this server, for portal links [default: the request's host]
    #[arg(long, value_name = "URL")]
    public_url: Option<String>,
    /// The name at the top of its pages [default: Webhooks]
    #[arg(long, value_name = "NAME")]
    portal_name: Option<String>,
    /// An image to show beside the name
    #[arg(long, value_name = "URL")]
    portal_logo: Option<String>,
    /// The colour of its buttons, such as '#4f46e5'
    #[arg(long, value_name = "HEX", alias = "portal-colour")]
    portal_color: Option<String>,
    /// The sites that may frame it, apart by commas, such as https://app.example.com
    #[arg(long, value_name = "ORIGINS")]
    portal_frame_origin: Option<String>,
}

pub struct Server {
    pub address: SocketAddr,
    /// The first, if there are several.
    pub admin_key: String,
    /// Where the key is kept, if it was made just now.
    pub new_key_at: Option<PathBuf>,
    stop: CancellationToken,
    tasks: TaskTracker,
    _folder: Folder,
}

struct Deliveries(Deliverer);

#[async_trait]
impl Handler for Deliveries {
    async fn handle(&self, pointer: Pointer, is_redelivery: bool) -> bool {
        self.0.handle(ReceivedMessage { pointer, is_redelivery, deadline: Time::MAX }).await
    }
}

pub fn trusted(ca_file: Option<&Path>) -> Result<hookwright_egress::TlsConfig> {
    let pem = ca_file.map(input::text).transpose()?;
    tls_config(pem.as_deref()).map_err(|cause| anyhow!("--ca-file: {cause}"))
}

pub async fn bind(address: &str) -> Result<TcpListener> {
    connections::bind(address)
        .await
        .with_context(|| format!("cannot listen on {}; give --listen another address", text::quote(address)))
}

impl Server {
    pub async fn start(folder: Folder, listener: TcpListener, options: &Options) -> Result<Self> {
        let telemetry = Telemetry::new(
            if options.log_json { Format::Json } else { Format::Text },
            options.log,
            std::io::stderr,
        );
        let totals = Some(telemetry.totals.clone());
        telemetry.install();

        let settings = serde_json::json!(options.portal);
        let portal = Portal::read(|flag| settings[flag].as_str().map(Into::into))
            .map_err(|(flag, cause)| anyhow!("--{flag}: {cause}"))?;
        let guard = Guard::new(options.allow_http, options.allow_network.clone());
        let transport = Arc::new(Sender::new(guard.clone(), trusted(options.ca_file.as_deref())?));
        let (table, sealer) = folder.table(&SystemRandom)?;
        let (table, sealer) = (Arc::new(table), Arc::new(sealer));
        let (keys, is_new) = match options.admin_key.as_ref().filter(|key| !key.trim().is_empty()) {
            Some(key) => (key.trim().to_owned(), false),
            None => folder.admin_key(&SystemRandom)?,
        };
        let admin_keys = AdminKeys::new(&keys).map_err(|cause| anyhow!("--admin-key: {cause}"))?;
        match admin_keys.warning() {
            Some(warning) if options.log_json => tracing::warn!(event_name = "admin_key.weak", "{warning}"),
            // This bypasses the log, whose level in `dev` hides warnings.
            Some(warning) => output::note(format!("{} {warning}", output::bad("warning:"))),
            None => {}
        }

        let store = Store::new(table.clone(), Arc::new(SystemClock::default()), Arc::new(SystemRandom));
        chores::migrate(&table, &store, &sealer).await.context("the data folder could not be migrated")?;
        let timer = LocalTimer::new(store.clone());
        let pipeline = Pipeline { store: store.clone(), timer: timer.clone() };
        let deliverer = Deliverer { pipeline: pipeline.clone(), sealer: sealer.clone(), transport };
        let retrier = Retrier { pipeline: pipeline.clone(), sweep_after: SWEEP_AFTER };
        let app = App::new(Api { pipeline, sealer, guard, admin_keys, portal, totals });

        let (address, stop, tasks) = (listener.local_addr()?, CancellationToken::new(), TaskTracker::new());
        tasks.spawn(connections::accept(listener, app, stop.clone()));
        tasks.spawn(timer.run(Arc::new(Deliveries(deliverer)), stop.clone()));
        tasks.spawn(stop.clone().run_until_cancelled_owned(chores::work(retrier)));
        tasks.spawn(stop.clone().run_until_cancelled_owned(chores::reap(table, store)));
        tasks.close();
        let admin_key = keys.split([',', ' ', '\n', '\r']).next().unwrap_or_default().into();
        Ok(Self {
            address,
            admin_key,
            new_key_at: is_new.then(|| folder.admin_key_path()),
            stop,
            tasks,
            _folder: folder,
        })
    }

    /// Runs until `signals` says to stop, and then finishes what is in flight, unless it says so again.
    pub async fn run(self, mut signals: Signals) {
        signals.next().await;
        output::note("Finishing the attempts in flight. Press Ctrl-C again to stop at once.");
        self.stop.cancel();
        tokio::select! { () = self.tasks.wait() => {}, () = signals.next() => {} }
    }
}

/// Ctrl-C, or a supervisor's request to end. They are caught from the moment that this is made.
pub struct Signals {
    #[cfg(unix)]
    caught: [tokio::signal::unix::Signal; 2],
}

impl Signals {
    #[cfg(unix)]
    pub fn catch() -> std::io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self { caught: [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?] })
    }

    #[cfg(unix)]
    async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.caught;
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
    }

    #[cfg(not(unix))]
    pub fn catch() -> std::io::Result<Self> {
        Ok(Self {})
    }

    #[cfg(not(unix))]
    async fn next(&mut self) {
        drop(tokio::signal::ctrl_c().await);
    }
}
