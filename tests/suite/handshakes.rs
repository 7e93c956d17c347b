//! Handshakes, through the API and the portal.

use hookwright_tests::{Caller, Receiver, Reply, World, text};
use serde_json::{Value, json};

use crate::portal::Visitor;
use crate::support::{each, is_signed};

const PING: &str = "[handshakes.ping]\nbody = '{\"challenge\":\"{challenge}\"}'\nexpect_body = 'pong'\n";

fn says(body: &str) -> Reply {
    Reply { body: body.into(), ..200.into() }
}

async fn create(world: &World, caller: &Caller) -> (String, Value) {
    let webhook =
        world.delivering(caller.post("/webhooks", json!({"url": world.receiver.url}))).await.is(201);
    (format!("/webhooks/{}", text(&webhook["id"])), webhook)
}

async fn tenant_under(world: &World, toml: &str) -> Caller {
    world.admin.tenant_under("acme", toml).await.key_of("acme").await
}

#[tokio::test]
async fn a_new_webhook_is_enabled_after_each_handshake_passes_in_order() {
    let world = World::start();
    let forged = "[handshakes.forged]\nbody = '{}'\nsignature = 'invalid'\nexpect_status = [401]";
    let acme = tenant_under(&world, &format!("{PING}{forged}")).await;
    world.receiver.answer([says("pong"), 401.into()]);
    let (path, webhook) = create(&world, &acme).await;
    assert_eq!((&webhook["enabled"], &webhook["disabled_reason"]), (&json!(true), &Value::Null));
    let signed: Vec<_> =
        world.receiver.all().iter().map(|sent| is_signed(sent, &webhook["secret"])).collect();
    assert_eq!(signed, [true, false]);

    let log = acme.list(&format!("{path}/deliveries")).await;
    assert_eq!(each(&log, "event_type"), json!(["handshake.forged", "handshake.ping"]));
    assert_eq!(each(&log, "status"), json!(["succeeded", "succeeded"]));
    let ping = format!("{path}/deliveries/{}", text(&log[1]["id"]));
    assert_eq!(acme.get(&ping).await.is(200)["request"]["body"], world.receiver.all()[0].body);
    acme.post(&format!("{ping}/retry"), "").await.is_refused(409, "handshake cannot be retried");
}

#[tokio::test]
async fn a_new_webhook_that_fails_stays_disabled_until_it_passes() {
    let world = World::start();
    let acme = tenant_under(&world, PING).await;
    world.receiver.answer([says("hello")]);
    let (path, webhook) = create(&world, &acme).await;
    let reason = text(&webhook["disabled_reason"]);
    assert!(reason.contains("to be `pong`, but got `hello`") && webhook["secret"].is_string(), "{webhook}");

    world.receiver.answer([500]);
    world.delivering(acme.patch(&path, json!({"enabled": true}))).await.is_refused(400, "but got 500");
    assert_eq!(acme.get(&path).await.is(200)["enabled"], false);
    world.receiver.answer([says("pong")]);
    assert_eq!(world.delivering(acme.patch(&path, json!({"enabled": true}))).await.is(200)["enabled"], true);

    // Once it has passed, nothing sends another handshake.
    acme.patch(&path, json!({"enabled": false})).await.is(200);
    acme.patch(&path, json!({"enabled": true, "url": world.receiver.url, "name": "New"})).await.is(200);
    assert_eq!(acme.post(&format!("{path}/replay"), "").await.is(202)["replayed"], 0);
    world.run_out().await;
    assert_eq!(world.receiver.count(), 3);
}

#[tokio::test]
async fn a_new_url_that_fails_is_refused_and_events_keep_going_to_the_old_one() {
    let (world, other) = (World::start(), Receiver::start());
    let acme = tenant_under(&world, PING).await;
    world.receiver.answer([says("pong")]);
    let (path, before) = create(&world, &acme).await;
    let change = json!({"url": other.url, "name": "Moved"});
    world.delivering(acme.patch(&path, &change)).await.is_refused(400, "but got nothing");
    let after = acme.get(&path).await.is(200);
    assert!(["url", "name", "enabled"].iter().all(|field| after[field] == before[field]), "{after}");
    let failed = format!("{path}/deliveries/{}", text(&acme.latest(&path).await["id"]));
    assert_eq!(acme.get(&failed).await.is(200)["request"]["url"], other.url);
    world.admin.with("tenant-id", "acme").publish("a", 1).await;
    world.settle().await;
    assert_eq!((world.receiver.count(), other.count()), (2, 1));

    other.answer([says("pong")]);
    assert_eq!(world.delivering(acme.patch(&path, &change)).await.is(200)["url"], other.url);
}

#[tokio::test]
async fn an_inbox_has_no_handshake_until_it_gets_a_url() {
    let world = World::start();
    let acme = tenant_under(&world, PING).await;
    let (path, _) = acme.subscribe(json!({"mode": "poll"})).await;
    acme.post(&format!("{path}/handshake"), "").await.is_refused(409, "no handshake");
    let push = json!({"mode": "push", "url": world.receiver.url});
    world.receiver.answer([says("no"), says("pong")]);
    world.delivering(acme.patch(&path, &push)).await.is_refused(400, "but got `no`");
    assert_eq!(acme.list(&format!("{path}/inbox")).await.len(), 0);
    assert_eq!(world.delivering(acme.patch(&path, &push)).await.is(200)["mode"], "push");
}

#[tokio::test]
async fn only_the_admin_can_enable_a_webhook_without_its_handshake() {
    let world = World::start();
    let (acme, admin) = (tenant_under(&world, PING).await, world.admin.with("tenant-id", "acme"));
    let fields = json!({"url": world.receiver.url});
    assert_eq!(acme.post("/webhooks?dry_run=true", &fields).await.is(200)["enabled"], true);
    assert_eq!(admin.post("/webhooks?handshake=false", &fields).await.is(201)["enabled"], true);
    let skipped = acme.post("/webhooks?handshake=false", &fields).await.is(201);
    assert_eq!(skipped["enabled"], false);
    let (disabled, _) = acme.subscribe(json!({"url": world.receiver.url, "enabled": false})).await;
    let (enable, path) =
        (json!({"enabled": true}), format!("/webhooks/{}?handshake=false", text(&skipped["id"])));
    assert_eq!(acme.patch(&path, &enable).await.is(200)["enabled"], false);
    assert_eq!(admin.patch(&path, &enable).await.is(200)["enabled"], true);
    world.run_out().await;
    assert_eq!(world.receiver.count(), 0);
    world.delivering(acme.patch(&disabled, &enable)).await.is_refused(400, "expected");
}

#[tokio::test]
async fn a_handshake_can_be_repeated_within_the_allowance_of_tests() {
    let world = World::start();
    let acme = tenant_under(&world, "[handshakes.probe]\nmethod = 'HEAD'\nquery.token = '{secret}'").await;
    let (path, webhook) = create(&world, &acme).await;
    let logged = acme.get(&format!("{path}/deliveries/{}", text(&acme.latest(&path).await["id"]))).await;
    assert_eq!(
        (world.receiver.last().method.as_str(), &logged.is(200)["request"]["method"]),
        ("HEAD", &json!("HEAD"))
    );
    assert!(world.receiver.last().target.contains("token=whsec_") && !logged.text.contains("whsec_"));

    let again = format!("{path}/handshake");
    world.receiver.answer([404, 200]);
    world.delivering(acme.post(&again, "")).await.is_refused(400, "but got 404");
    assert_eq!(acme.get(&path).await.is(200)["enabled"], webhook["enabled"]);
    while world.delivering(acme.post(&again, "")).await.status == 200 {
        assert!(world.receiver.count() < 100, "handshakes are not limited");
    }
    acme.post("/webhooks", json!({"url": world.receiver.url})).await.is_refused(429, "too many");
    assert_eq!(acme.list("/webhooks").await.len(), 1);
}

#[tokio::test]
async fn the_portal_explains_a_failed_handshake_and_sends_it_again() {
    let (world, other) = (World::start(), Receiver::start());
    let acme = tenant_under(&world, PING).await;
    let visitor = Visitor::enter(&world, "acme").await;
    assert!(visitor.get("/new").await.text.contains("handshake"));
    let created = world.delivering(visitor.post("/new", &format!("url={}", world.receiver.url))).await;
    let path = format!("/webhooks/{}", text(&acme.list("/webhooks").await[0]["id"]));
    let page = visitor.follow(&created, &path).await.text;
    for words in ["saved, but disabled", "whsec_", "but got nothing", "handshake.ping", "Send handshake"] {
        assert!(page.contains(words), "`{words}` is not in {page}");
    }
    let logged = visitor.get(&format!("{path}/deliveries/{}", text(&acme.latest(&path).await["id"]))).await;
    assert!(logged.text.contains("<strong>Handshake") && !logged.text.contains("Retry now"));

    world.receiver.answer([says("pong")]);
    let passed = world.delivering(visitor.post(&path, "action=handshake")).await;
    assert!(visitor.follow(&passed, &path).await.text.contains("has not been enabled yet"));
    visitor.post(&path, "action=enable").await;
    assert_eq!(acme.get(&path).await.is(200)["enabled"], true);
    let refused =
        world.delivering(visitor.post(&format!("{path}/edit"), &format!("url={}", other.url))).await;
    assert!(refused.status == 400 && refused.text.contains("but got nothing"));
}
