//! The `dev` command, which runs a server with a sample tenant and a sample receiver.

use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use axum::http::StatusCode;
use hookwright_embedded::Folder;
use hookwright_model::profile::preset;
use hookwright_model::text::printable;
use hookwright_model::{Profile, ProfileName};
use hookwright_store::{Random, SystemRandom};
use reqwest::Method;
use serde_json::json;
use tokio::sync::Notify;

use crate::client::{Client, Connection};
use crate::output::{bad, cell, good, print_line, strong};
use crate::receiver::{ReceivedRequest, now, receive};
use crate::server::{DEFAULT_ADDRESS, Options, Server, Signals, bind};
use crate::verification::Verification;

const TENANT: &str = "acme";
const EVENT: &str = r#"{"tenant_id":"acme","type":"invoice.paid","data":{"id":"in_1042","amount":12900}}"#;

/// Try Hookwright with no setup: run a server, a sample tenant and a receiver
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hookwright dev")]
pub struct Dev {
    /// The address to listen on [default: 127.0.0.1:8080, or any free port if that is taken]
    #[arg(long, value_name = "ADDRESS")]
    listen: Option<String>,
    /// The data folder [default: a temporary folder, removed on exit]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
}

/// The sample receiver. It verifies every request, and fails the first one on purpose to show a retry.
struct SampleReceiver {
    profile: Arc<Profile>,
    secret: String,
    has_failed: AtomicBool,
    succeeded: Notify,
}

impl SampleReceiver {
    fn respond(&self, received: &ReceivedRequest) -> (StatusCode, String) {
        let body = printable(&String::from_utf8_lossy(&received.body));
        if let Err(rejection) =
            Verification::with_secret(&self.secret).verify(&self.profile, received, Some(now()))
        {
            print_line(format!("  {}  {rejection}", bad("✗ 401 refused")));
            return (StatusCode::UNAUTHORIZED, rejection.to_string());
        }
        if !self.has_failed.swap(true, Ordering::Relaxed) {
            print_line(format!(
                "  {}     the receiver fails the first attempt on purpose; a retry follows in 2 s",
                bad("✗ 500 failed")
            ));
            return (StatusCode::INTERNAL_SERVER_ERROR, "This first attempt fails on purpose.".into());
        }
        print_line(format!("  {}  signature verified  {body:.200}", good("✓ 200 succeeded")));
        self.succeeded.notify_one();
        (StatusCode::OK, "Thank you.".into())
    }
}

impl Dev {
    pub async fn run(mut self) -> Result<()> {
        let signals = Signals::catch()?;
        let listener = match (&self.listen, bind(self.listen.as_deref().unwrap_or(DEFAULT_ADDRESS)).await) {
            (None, Err(_)) => bind("127.0.0.1:0").await?,
            (_, bound) => bound?,
        };
        let scratch = tempfile::Builder::new().prefix("hookwright-dev").tempdir()?;
        self.options.allow_http = true;
        self.options.allow_network.extend(["127.0.0.0/8".parse::<ipnet::IpNet>()?, "::1/128".parse()?]);
        if self.options.log == tracing::Level::WARN {
            self.options.log = tracing::Level::ERROR;
        }
        let server = Server::start(
            Folder::open(self.data.as_deref().unwrap_or(scratch.path()))?,
            listener,
            &self.options,
        )
        .await?;
        let mut address = server.address;
        if address.ip().is_unspecified() {
            address.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        let (url, key) = (format!("http://{address}"), server.admin_key.clone());
        print_line(format!("Listening on {}", strong(&url)));
        let demo = async {
            demo(&url, &key).await?;
            std::future::pending().await
        };
        tokio::select! { () = server.run(signals) => Ok(()), failed = demo => failed }
    }
}

async fn demo(url: &str, key: &str) -> Result<()> {
    let client = Connection::new(url, key).client()?.acting_for(Some(TENANT));
    let sample = subscribe(&client).await?;
    print_line(format!("\nPublishing invoice.paid for the sample tenant `{TENANT}`:"));
    client.send(client.request(Method::POST, "/events").body(EVENT)).await?;
    sample.succeeded.notified().await;
    let portal = client
        .call(Method::POST, &format!("/tenants/{TENANT}/portal-sessions"), &json!({"expires_in": "24h"}))
        .await?;
    print_line(format!(
        "\n{}\n  curl {url}/api/v1/events -H 'Authorization: Bearer {key}' -d '{EVENT}'",
        strong("Publish more:")
    ));
    print_line(format!(
        "\n{}\n  {}&to=wh_sample",
        strong("See the deliveries in the portal:"),
        cell(&portal["url"])
    ));
    print_line(format!(
        "\n{}\n  export HOOKWRIGHT_URL={url} HOOKWRIGHT_KEY={key} HOOKWRIGHT_TENANT={TENANT}",
        strong("For the other commands:")
    ));
    print_line("\nPress Ctrl-C to stop.\n");
    Ok(())
}

/// Starts the receiver, and points the sample webhook at it.
async fn subscribe(client: &Client) -> Result<Arc<SampleReceiver>> {
    let profile = preset(&ProfileName::default()).context("there is no standard profile")?.profile().clone();
    let secret = profile.settings.secret.generate(&(&SystemRandom as &dyn Random).bytes());
    let sample = Arc::new(SampleReceiver {
        profile,
        secret,
        has_failed: AtomicBool::new(false),
        succeeded: Notify::new(),
    });
    let listener = bind("127.0.0.1:0").await?;
    let (url, receiver) = (format!("http://{}/webhooks", listener.local_addr()?), sample.clone());
    tokio::spawn(receive(listener, move |received| std::future::ready(receiver.respond(&received))));

    client.send(client.request(Method::PUT, "/profiles/sample").body(include_str!("dev.toml"))).await?;
    client
        .call(Method::PUT, &format!("/tenants/{TENANT}"), &json!({"name": "Acme Inc.", "profile": "sample"}))
        .await?;
    // A reused data folder still has the previous run's webhook, whose receiver no longer exists.
    if client.get("/webhooks/wh_sample").await.is_ok() {
        client.call(Method::DELETE, "/webhooks/wh_sample", &json!({})).await?;
    }
    let webhook = json!({"id": "wh_sample", "name": "Sample receiver", "url": url, "secret": sample.secret});
    client.call(Method::POST, "/webhooks", &webhook).await?;
    Ok(sample)
}
