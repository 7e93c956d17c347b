//! Receivers as the real world has them: on real sockets, with real TLS, over HTTP/1.1 and HTTP/2.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use async_trait::async_trait;
use axum::http::Version;
use hookwright_egress::{Guard, Resolver, parse_network};
use hookwright_store::{Error, Write};
use hookwright_tests::{Call, Caller, Receiver, Reply, Watched, World, loopback_guard, text};
use parking_lot::Mutex;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::support::{is_signed, of_attempts};

const PATIENT: &str = "timeout = '30s'\n[retry]\ndelays = ['1h']";
/// For the tests that run into the deadline.
const HASTY: &str = "timeout = '4s'\n[retry]\ndelays = ['1h']";

/// A root, and under it an intermediate that signs for servers.
struct Authority {
    root: String,
    intermediate: CertifiedIssuer<'static, KeyPair>,
}

impl Authority {
    fn new() -> Self {
        let params = |name: &str| {
            let mut params = CertificateParams::default();
            params.distinguished_name.push(rcgen::DnType::CommonName, name);
            params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
            params
        };
        let root = CertifiedIssuer::self_signed(params("Root"), KeyPair::generate().unwrap()).unwrap();
        let intermediate =
            CertifiedIssuer::signed_by(params("Intermediate"), KeyPair::generate().unwrap(), &root).unwrap();
        // On one line, as a template's parameter has it.
        Self { root: root.pem().replace('\n', " "), intermediate }
    }

    fn receiver(&self, protocol: &str, name: &str, expires: i32, chain: usize) -> Receiver {
        let (mut params, key) =
            (CertificateParams::new([name.into()]).unwrap(), KeyPair::generate().unwrap());
        params.not_after = rcgen::date_time_ymd(expires, 1, 1);
        let certificates = [
            params.signed_by(&key, &self.intermediate).unwrap().der().clone(),
            self.intermediate.der().clone(),
        ];
        let provider = hookwright_egress::tls_config(None).unwrap().crypto_provider().clone();
        let builder = rustls::ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .unwrap();
        let mut config =
            builder.with_no_client_auth().with_single_cert(certificates[..chain].into(), key.into()).unwrap();
        config.alpn_protocols = vec![protocol.into()];
        Receiver::with_tls(Some(config))
    }
}

struct Scene {
    world: World,
    acme: Caller,
    webhook: String,
}

impl Scene {
    async fn of(world: World, toml: &str) -> Self {
        let (acme, webhook) = world.under(toml).await;
        Self { world, acme, webhook }
    }

    /// Once for each protocol.
    async fn each(toml: &str, test: impl AsyncFn(Self)) {
        let authority = Authority::new();
        for (protocol, version) in [("http/1.1", Version::HTTP_11), ("h2", Version::HTTP_2)] {
            let mut world = World::start().restart_with(loopback_guard(), Some(&authority.root));
            world.receiver = authority.receiver(protocol, "127.0.0.1", 3000, 2);
            let scene = Self::of(world, toml).await;
            assert_eq!(scene.deliver(200.into()).await["status"], "succeeded");
            assert_eq!(scene.world.receiver.last().version, version);
            test(scene).await;
        }
    }

    async fn deliver(&self, reply: Reply) -> Value {
        self.world.receiver.answer([reply]);
        self.acme.publish("a", r#"{"id":9007199254740993,"price":1.10,"s":"\u2029 \/ Журнал 🙂"}"#).await;
        self.world.settle().await;
        self.acme.latest(&self.webhook).await
    }

    async fn aim(&self, url: &str) {
        self.acme.patch(&self.webhook, json!({"url": url})).await.is(200);
    }

    async fn fails(&self, reply: Reply, kind: &str, words: &str) {
        let delivery = self.deliver(reply).await;
        let error = &delivery["attempts"][0]["error"];
        assert!(
            delivery["status"] == "retrying"
                && error["kind"] == kind
                && text(&error["message"]).contains(words),
            "{delivery}"
        );
    }
}

#[tokio::test]
async fn the_request_is_whole_and_signed() {
    Scene::each(PATIENT, async |scene| {
        let url = scene.world.receiver.url.replace("https://", "HTTPS://shop:s%40fe@") + "/a%2Fb?b=2&a=1";
        scene
            .acme
            .patch(&scene.webhook, json!({"url": url, "headers": {"uSER-agent": "shop/2"}}))
            .await
            .is(200);
        scene.deliver(200.into()).await;
        let (request, secret) =
            (scene.world.receiver.last(), scene.acme.get(&format!("{}/secret", scene.webhook)).await.is(200));
        assert!(
            is_signed(&request, &secret["secret"])
                && request.body.ends_with(r#"993,"price":1.10,"s":"\u2029 \/ Журнал 🙂"}}"#)
        );
        assert_eq!(
            [&request.target, request.header("user-agent"), request.header("authorization")],
            ["/hook/a%2Fb?b=2&a=1", "shop/2", "Basic c2hvcDpzQGZl"]
        );
    })
    .await;
}

#[tokio::test]
async fn any_2xx_is_a_success_whatever_its_body() {
    Scene::each(PATIENT, async |scene| {
        for (status, body, logged) in [
            (201, &b""[..], ""),
            (202, b"ok", "ok"),
            (204, b"", ""),
            (299, b"", ""),
            (200, b"a\xFFb\0c", "a\u{FFFD}b\u{FFFD}c"),
        ] {
            let delivery = scene.deliver(Reply { body: body.into(), ..status.into() }).await;
            assert_eq!(
                (&delivery["status"], of_attempts(&delivery, "response_body")),
                (&json!("succeeded"), json!([logged]))
            );
        }
        scene.world.run_out().await;
        assert_eq!(scene.world.receiver.count(), 6);
    })
    .await;
}

#[tokio::test]
async fn a_redirect_is_a_failure_that_names_the_place_and_is_not_followed() {
    Scene::each(PATIENT, async |scene| {
        let elsewhere = Receiver::start();
        for status in [301, 302, 307, 308] {
            scene
                .fails(
                    Reply { headers: vec![("location", elsewhere.url.clone())], ..status.into() },
                    "status",
                    &elsewhere.url,
                )
                .await;
        }
        assert_eq!(elsewhere.count(), 0);
    })
    .await;
}

fn endless(bytes: usize, millis: u64) -> Reply {
    Reply { endless: Some((bytes, Duration::from_millis(millis))), ..200.into() }
}

#[tokio::test]
async fn when_a_response_never_ends_its_status_decides() {
    Scene::each(HASTY, async |scene| {
        assert_eq!(scene.deliver(endless(1, 500)).await["status"], "succeeded");
        assert_eq!(
            text(&scene.deliver(endless(1 << 20, 0)).await["attempts"][0]["response_body"]).len(),
            8192
        );
        scene.fails(Reply { status: 500, ..endless(1 << 20, 0) }, "status", "500").await;
        scene
            .fails(
                Reply { gate: Some(Arc::new(tokio::sync::Semaphore::new(0))), ..200.into() },
                "timeout",
                "within 4s",
            )
            .await;
    })
    .await;
}

#[tokio::test]
async fn under_a_profile_that_limits_responses_one_that_never_ends_fails() {
    Scene::each(&format!("response_limit = 100\n{HASTY}"), async |scene| {
        scene.fails(endless(1 << 20, 0), "response_too_large", "100 bytes").await;
        scene.fails(endless(1, 500), "timeout", "within 4s").await;
    })
    .await;
}

#[tokio::test]
async fn a_bad_certificate_is_named_with_what_to_do() {
    let authority = Authority::new();
    let scene =
        Scene::of(World::start().restart_with(loopback_guard(), Some(&authority.root)), PATIENT).await;
    for (receiver, words) in [
        (authority.receiver("h2", "127.0.0.1", 3000, 1), "Serve the full chain"),
        (authority.receiver("http/1.1", "127.0.0.1", 2001, 2), "has expired"),
        (authority.receiver("h2", "other.test", 3000, 2), "for another name"),
        (Receiver::start(), "Check that this port serves HTTPS"),
    ] {
        scene.aim(&format!("https://127.0.0.1:{}", receiver.port)).await;
        scene.fails(200.into(), "tls", words).await;
        assert_eq!(receiver.count(), 0);
    }
}

/// Reads one request whose body ends in `}}`, and returns it.
pub async fn read_request(stream: &mut TcpStream) -> String {
    let mut bytes = Vec::new();
    while !bytes.ends_with(b"}}") {
        assert_ne!(stream.read_buf(&mut bytes).await.unwrap(), 0);
    }
    String::from_utf8(bytes).unwrap()
}

#[tokio::test]
async fn a_connection_closed_with_no_answer_is_a_failure_but_one_closed_while_idle_is_not() {
    let (scene, listener) =
        (Scene::of(World::start(), PATIENT).await, TcpListener::bind("127.0.0.1:0").await.unwrap());
    scene.aim(&format!("http://{}", listener.local_addr().unwrap())).await;
    let take = async |answer: &str| {
        let mut stream = listener.accept().await.unwrap().0;
        assert!(
            read_request(&mut stream).await.contains("\r\nContent-Type: application/json\r\n"),
            "some receivers need this case"
        );
        stream.write_all(answer.as_bytes()).await.unwrap();
        stream
    };
    for answer in ["", "this is not HTTP\r\n\r\n"] {
        tokio::join!(scene.fails(200.into(), "connection", "no complete HTTP response"), async {
            drop(take(answer).await)
        });
    }
    let ok = "HTTP/1.1 204 No Content\r\n\r\n";
    let (_, mut pooled) = tokio::join!(scene.deliver(200.into()), take(ok));
    pooled.shutdown().await.unwrap();
    assert_eq!(pooled.read(&mut [0]).await.unwrap(), 0, "the sender closes its end too");
    let (delivery, _) = tokio::join!(scene.deliver(200.into()), take(ok));
    assert_eq!(of_attempts(&delivery, "status_code"), json!([204]));
}

/// Gives each answer in turn. An empty one is a failure.
struct Answers(Mutex<VecDeque<Vec<IpAddr>>>);

#[async_trait]
impl Resolver for Answers {
    async fn resolve(&self, _: &str) -> std::io::Result<Vec<IpAddr>> {
        self.0
            .lock()
            .pop_front()
            .filter(|answer| !answer.is_empty())
            .ok_or(std::io::ErrorKind::NotFound.into())
    }
}

/// Only 127.0.0.1 is allowed, so 127.0.0.2 stands for an address that is not.
async fn resolving(answers: &[&[u8]]) -> (Scene, String) {
    let answers =
        answers.iter().map(|hosts| hosts.iter().map(|host| IpAddr::from([127, 0, 0, *host])).collect());
    let guard = Guard {
        resolver: Arc::new(Answers(Mutex::new(answers.collect()))),
        ..Guard::new(true, vec![parse_network("127.0.0.1").unwrap()])
    };
    let scene = Scene::of(World::start().restart_with(guard, None), PATIENT).await;
    let url = format!("http://my_bücher.test:{}/", scene.world.receiver.port);
    (scene, url)
}

#[tokio::test]
async fn a_name_that_fails_to_resolve_once_is_retried() {
    let (scene, url) = resolving(&[&[], &[], &[1]]).await;
    scene.aim(&url).await;
    scene.fails(200.into(), "dns", "DNS records").await;
    scene.world.run_out().await;
    assert_eq!(scene.acme.latest(&scene.webhook).await["status"], "succeeded");
    assert!(scene.world.receiver.last().header("host").starts_with("xn--"));
}

#[tokio::test]
async fn the_guard_checks_at_creation_and_again_at_each_send_when_the_answer_has_changed() {
    let (scene, url) = resolving(&[&[2], &[1], &[2], &[2, 1]]).await;
    let forbidden = std::net::TcpListener::bind(("127.0.0.2", scene.world.receiver.port)).unwrap();
    forbidden.set_nonblocking(true).unwrap();
    for url in [
        url.clone(),
        url.replace("my_bücher.test", "0x7f.2"),
        url.replace("my_bücher.test", "[::ffff:127.0.0.2]"),
    ] {
        scene.acme.post("/webhooks", json!({"url": url})).await.is_refused(400, "loopback");
    }
    scene.aim(&url).await;
    scene.fails(200.into(), "blocked_address", "loopback").await;
    assert_eq!(scene.deliver(200.into()).await["status"], "succeeded");

    // A literal address that was allowed when it was saved.
    scene.aim(&scene.world.receiver.url).await;
    let world = scene.world.restart_with(Guard::new(true, Vec::new()), None);
    let scene = Scene { acme: world.admin.with("tenant-id", "acme"), world, webhook: scene.webhook };
    scene.fails(200.into(), "blocked_address", "loopback").await;
    assert_eq!(
        (scene.world.receiver.count(), forbidden.accept().unwrap_err().kind()),
        (1, std::io::ErrorKind::WouldBlock)
    );
}

#[tokio::test]
async fn a_success_stands_when_the_bookkeeping_after_it_fails() {
    let is_broken = Arc::new(AtomicBool::new(false));
    let switch = is_broken.clone();
    let world = World::wrapping(|table| {
        Watched::around(table, move |call| match call {
            Call::Write([Write::Put(row, _), ..])
                if row.key.sort.starts_with("webhook#") && switch.load(Ordering::Relaxed) =>
            {
                Err(Error::Full)
            }
            _ => Ok(()),
        })
    });
    let scene = Scene::of(world, PATIENT).await;
    scene.fails(500.into(), "status", "500").await;
    is_broken.store(true, Ordering::Relaxed);
    scene.world.receiver.answer([200]);
    scene.world.run_out().await;
    assert_eq!(
        (&scene.acme.latest(&scene.webhook).await["status"], scene.world.receiver.count()),
        (&json!("succeeded"), 2)
    );
    assert!(scene.acme.get(&scene.webhook).await.is(200)["failing_since"].is_string(), "the write did fail");
}
