//! The features of profiles that involve the delivery function, the store or the network.

use hookwright_model::{SigningKey, Span, Webhook};
use hookwright_store::{Condition, Key, Query, Write};
use hookwright_tests::{Caller, Receiver, Reply, World, text};
use serde_json::{Value, json};

use crate::support::{hmac, of_attempts};

/// The latest delivery, with its request.
async fn logged(acme: &Caller, webhook: &str) -> Value {
    let delivery = acme.latest(webhook).await;
    acme.get(&format!("{webhook}/deliveries/{}", text(&delivery["id"]))).await.is(200)
}

/// Gives the tenant's profile these handshakes, and returns its webhook as it would be with another URL.
async fn candidate(world: &World, handshakes: &str, url: &str) -> (Caller, String, Webhook) {
    let (acme, path) = world.under("").await;
    world.admin.put("/profiles/acme", format!("extends = 'standard'\n{handshakes}")).await.is(200);
    let (tenant, id) = ("acme".parse().unwrap(), path.rsplit('/').next().unwrap().parse().unwrap());
    let stored = world.deliverer.pipeline.store.webhook(&tenant, &id).await.unwrap().unwrap();
    (acme, path, Webhook { url: url.into(), ..stored.value })
}

on_both_tables! {
    async fn the_log_shows_the_body_that_the_latest_attempt_sent(world) {
        let (acme, webhook) = world.under(
            "body = '[{timestamp},{attempt.index},\"{attempt.nonce}\",{data}]'\n\
             retry_headers.X-Reason = '{attempt.reason}'\nretry.delays = ['1m']",
        ).await;
        // A long response puts the attempt in a row of its own.
        world.receiver.answer([Reply { body: vec![b'e'; 900], ..500.into() }, 200.into()]);
        acme.publish("a", 7).await;
        world.settle().await;
        let first = world.receiver.last();
        assert_eq!(logged(&acme, &webhook).await["request"]["body"], first.body);
        world.run_out().await;
        let second = world.receiver.last();
        assert_eq!(logged(&acme, &webhook).await["request"]["body"], second.body);
        assert!((0..3).all(|at| first.json()[at] != second.json()[at]));
        assert!(!first.headers.contains_key("x-reason") && second.header("x-reason") == "status");
    }

    async fn handshakes_go_in_order_to_the_candidate_url_and_are_logged(world) {
        let other = Receiver::start();
        let handshakes = "[handshakes.head]\nmethod = 'HEAD'\nquery.mode = 'a b'\n[handshakes.empty]\nexpect_status = [401]";
        let (acme, webhook, candidate) = candidate(&world, handshakes, &other.url).await;
        other.answer([200, 401]);
        assert_eq!(world.delivering(world.deliverer.pipeline.handshake(&candidate)).await.unwrap(), Ok(()));
        let lines: Vec<_> = other.all().iter().map(|request| format!("{} {}", request.method, request.target)).collect();
        assert_eq!(lines, ["HEAD /hook?mode=a+b", "POST /hook"]);
        assert_eq!((other.last().header("content-length"), world.receiver.count()), ("0", 0));
        assert_eq!(acme.list(&format!("{webhook}/deliveries?status=succeeded")).await.len(), 2);
    }
}

#[tokio::test]
async fn a_failed_handshake_is_explained_and_neither_retried_nor_counted() {
    let world = World::start();
    let handshakes = "[handshakes.first]\nexpect_body = 'yes'\n[handshakes.second]";
    let (acme, webhook, candidate) = candidate(&world, handshakes, &world.receiver.url).await;
    for (reply, words) in [
        (Reply { body: "no".into(), ..200.into() }, "expected the response to be `yes`, but got `no`"),
        (410.into(), "expected the status 2xx, but got 410"),
    ] {
        world.receiver.answer([reply]);
        let failure =
            world.delivering(world.deliverer.pipeline.handshake(&candidate)).await.unwrap().unwrap_err();
        assert!(failure.contains(words), "{failure}");
    }
    world.run_out().await;
    let webhook = acme.get(&webhook).await.is(200);
    assert_eq!(
        (world.receiver.count(), &webhook["enabled"], &webhook["failing_since"]),
        (2, &json!(true), &Value::Null)
    );
    let log = world.table.query(&Query::all(format!("d#{}", candidate.log), 10)).await.unwrap();
    assert!(log.len() == 2 && log.iter().all(|row| row.format() == 2));
}

#[tokio::test]
async fn a_handshake_passes_through_the_address_guard() {
    let world = World::start();
    let (.., candidate) = candidate(&world, "[handshakes.check]", &world.receiver.url).await;
    let world = world.restart_with(hookwright_egress::Guard::new(true, Vec::new()), None);
    let failure =
        world.delivering(world.deliverer.pipeline.handshake(&candidate)).await.unwrap().unwrap_err();
    assert!(failure.starts_with("Not sent") && world.receiver.count() == 0, "{failure}");
}

#[tokio::test]
async fn the_profile_chooses_which_statuses_succeed_are_retried_and_disable() {
    let world = World::start();
    let toml = "success = [200, '3xx']\ndisable.on = [404]\n[retry]\ndelays = ['1m']\non = ['5xx']\nrepeat_last = true\nmax_attempts = 40";
    let (acme, webhook) = world.under(toml).await;
    for (status, outcome, attempts) in
        [(302, "succeeded", 1), (204, "dead", 1), (503, "dead", 40), (404, "dead", 1)]
    {
        world.receiver.answer([status]);
        world.clock.advance(Span::seconds(1));
        acme.publish("a", 1).await;
        world.run_out().await;
        let delivery = acme.latest(&webhook).await;
        assert_eq!(delivery["status"], outcome, "{status}");
        assert_eq!(of_attempts(&delivery, "status_code"), json!(vec![status; attempts]));
    }
    assert_eq!(
        acme.get(&webhook).await.is(200)["disabled_reason"],
        "The endpoint responded with 404 Not Found."
    );
}

#[tokio::test]
async fn the_url_is_signed_as_it_was_registered_but_without_its_credentials() {
    let world = World::start();
    let toml =
        "[signature]\ntext = '{webhook.url}{body}'\nvalue = '{signature}'\nkey = 'text'\nencoding = 'hex'";
    let acme = world.admin.tenant_under("acme", toml).await;
    let rest = format!("127.0.0.1:{}?a=%3a", world.receiver.port);
    let (_, webhook) = acme.subscribe(json!({"url": format!("HTTP://user:password@{rest}")})).await;
    acme.publish("a", 1).await;
    world.settle().await;
    let request = world.receiver.last();
    let expected = hmac(text(&webhook["secret"]).as_bytes(), &format!("HTTP://{rest}{}", request.body));
    assert_eq!(request.header("webhook-signature"), hex::encode(expected));
}

#[tokio::test]
async fn a_secret_that_is_sent_is_masked_in_the_log_even_if_it_is_echoed() {
    let world = World::start();
    let toml = "signature = false\nbody = '[\"{secret}\",{data}]'\nheaders.X-Token = '{secret}'\nheaders.X-Hex = '{secret:hex}'";
    let acme = world.admin.tenant_under("acme", toml).await;
    let (path, webhook) = acme.subscribe(json!({"url": world.receiver.url})).await;
    let (secret, in_hex) = (text(&webhook["secret"]), hex::encode(text(&webhook["secret"])));
    world.receiver.answer([Reply { body: format!("{secret} {in_hex}").into(), ..200.into() }]);
    acme.publish("a", 1).await;
    world.settle().await;
    let request = world.receiver.last();
    assert!(request.header("x-token") == secret && request.json()[0] == secret);
    assert!(!request.headers.contains_key("webhook-signature"));
    let log = logged(&acme, &path).await.to_string();
    assert!(!log.contains(secret) && !log.contains(&in_hex), "{log}");
}

#[tokio::test]
async fn an_event_that_lacks_a_value_of_its_profile_is_refused() {
    let world = World::start();
    let (acme, _) = world.under("body = '[{data.order.id}]'\nheaders.X-Note = '{data.note?}'").await;
    let publish = |data| acme.post("/events", json!({"type": "a", "data": data}));
    publish(json!({})).await.is_refused(400, "`data.order.id`: the profile needs this value");
    publish(json!({"order": {"id": 1}, "note": "a\r\nb"})).await.is_refused(400, "`data.note`: a header");
    publish(json!({"order": {"id": 1}})).await.is(202);
}

#[tokio::test]
async fn the_user_agent_can_be_removed_also_by_a_revision_of_format_1() {
    let world = World::start();
    world.admin.put("/profiles/parent", "extends = 'standard'\nheaders.User-Agent = false").await.is(200);
    world.admin.put("/profiles/child", "extends = 'parent'").await.is(200);
    let (acme, ..) = world.acme("child").await;
    acme.publish("a", 1).await;
    world.settle().await;
    assert!(!world.receiver.last().headers.contains_key("user-agent"));

    let store = &world.deliverer.pipeline.store;
    for head in store.profile_heads().await.unwrap().all {
        let mut row =
            world.table.get(&Key::new(format!("r#{}", head.digest), "revision")).await.unwrap().unwrap();
        assert_eq!(row.format(), 2);
        let mut settings: Value = serde_json::from_slice(&zstd::decode_all(&row.blob[..]).unwrap()).unwrap();
        settings.as_object_mut().unwrap().remove("default_user_agent").unwrap();
        row.blob = zstd::encode_all(settings.to_string().as_bytes(), 0).unwrap();
        assert!(world.table.write(Write::Put(row, Condition::Any)).await.unwrap().is_done());
    }
    let world = world.restart();
    world.admin.with("tenant-id", "acme").publish("a", 2).await;
    world.settle().await;
    assert_eq!(world.receiver.numbers(), [1, 2]);
    assert!(!world.receiver.last().headers.contains_key("user-agent"));
}

#[tokio::test]
async fn a_profiles_keys_are_sealed_versioned_and_kept_after_it_is_deleted() {
    let world = World::start();
    let (store, sealer, name) =
        (&world.deliverer.pipeline.store, &world.deliverer.sealer, "p".parse().unwrap());
    world.admin.put("/profiles/p", "extends = 'standard'").await.is(200);
    let mut read = store.profile_keys(sealer, &name).await.unwrap();
    read.keys.push(SigningKey { private: "the private key".into(), ..SigningKey::default() });
    assert!(store.save_profile_keys(sealer, &name, &read).await.unwrap().is_done());
    assert!(!store.save_profile_keys(sealer, &name, &read).await.unwrap().is_done());
    world.admin.delete("/profiles/p").await.is(204);
    assert!(store.profile_keys(sealer, &name).await.unwrap().keys == read.keys);
    assert!(!world.table.get(&Key::new("pk#p", "keys")).await.unwrap().unwrap().doc.contains("private"));
}
