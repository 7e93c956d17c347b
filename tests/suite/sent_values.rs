//! What the API accepts and shows when a profile sends the secret, attributes, or values of the attempt.

use hookwright_tests::{Receiver, World, text};
use serde_json::json;

use crate::portal::Visitor;

const SENDS_SECRET: &str =
    "body = '{\"token\":\"{secret}\",\"data\":{data}}'\nheaders.X-Token = '{secret}'\n";

#[tokio::test]
async fn the_log_shows_the_request_of_each_attempt() {
    let world = World::start();
    let body = r#"{"try":{attempt.number},"at":{timestamp},"nonce":"{attempt.nonce}","data":{data}}"#;
    let (acme, path) = world.under(&format!("body = '{body}'")).await;
    world.receiver.answer([500, 200]);
    let event = acme.publish("a", 1).await;
    world.run_out().await;
    let delivery = format!("{path}/deliveries/{}", text(&event["deliveries"][0]["id"]));
    let sent = world.receiver.all();
    for (query, sent) in [("?attempt=1", &sent[0]), ("?attempt=2", &sent[1]), ("", &sent[1])] {
        let request = &acme.get(&format!("{delivery}{query}")).await.is(200)["request"];
        assert_eq!(request["body"], sent.body);
        assert_eq!(request["headers"]["webhook-signature"], sent.header("webhook-signature"));
    }
    acme.get(&format!("{delivery}?attempt=3")).await.is_refused(404, "no attempt");
    let page = Visitor::enter(&world, "acme").await.get(&format!("{delivery}?attempt=1")).await.text;
    assert!(page.contains(text(&sent[0].json()["nonce"])));
}

#[tokio::test]
async fn a_secret_that_is_sent_is_masked_in_the_log_and_the_inbox() {
    let (world, secret) = (World::start(), format!("whsec_{}", "A".repeat(32)));
    let acme = world.admin.tenant_under("acme", SENDS_SECRET).await;
    let (path, _) = acme.subscribe(json!({"url": world.receiver.url, "secret": secret})).await;
    let (inbox, _) = acme.subscribe(json!({"mode": "poll", "secret": secret})).await;
    acme.publish("a", 1).await;
    world.settle().await;
    assert_eq!(world.receiver.last().header("x-token"), secret);
    let delivery = format!("{path}/deliveries/{}", text(&acme.latest(&path).await["id"]));
    for shown in [acme.get(&delivery).await.text, acme.get(&format!("{inbox}/inbox")).await.text] {
        assert!(!shown.contains(&secret) && shown.matches("********").count() == 2, "{shown}");
    }
}

#[tokio::test]
async fn a_tenant_cannot_have_a_hidden_secret_sent_to_another_origin() {
    let (world, other) = (World::start(), Receiver::start());
    let admin = world.admin.tenant_under("acme", &format!("{SENDS_SECRET}secret.viewable = false")).await;
    let acme = admin.key_of("acme").await;
    let (path, created) = admin.subscribe(json!({"url": world.receiver.url})).await;
    let same_origin = acme.patch(&path, json!({"url": format!("{}/2", world.receiver.url)})).await.is(200);
    assert!(same_origin.get("secret").is_none());

    let moved = acme.patch(&path, json!({"url": other.url})).await.is(200);
    assert!(moved["secret"] != created["secret"] && moved["dropped_credentials"] == json!(["secret"]));
    admin.publish("a", 1).await;
    world.settle().await;
    assert_eq!(other.last().header("x-token"), moved["secret"]);

    // Going through an inbox, which has no origin, does not keep the secret either.
    acme.patch(&path, json!({"mode": "poll"})).await.is(200);
    let back = acme.patch(&path, json!({"mode": "push", "url": world.receiver.url})).await.is(200);
    assert!(back["secret"].is_string() && back["secret"] != moved["secret"]);

    acme.patch(&path, json!({"url": other.url, "secret": back["secret"]})).await.is(200);
    admin.patch(&path, json!({"url": world.receiver.url})).await.is(200);
    admin.publish("a", 2).await;
    world.settle().await;
    assert_eq!(world.receiver.last().header("x-token"), back["secret"]);
}

#[tokio::test]
async fn an_old_delivery_does_not_take_a_hidden_secret_to_another_origin() {
    let (world, other) = (World::start(), Receiver::start());
    let admin = world.admin.tenant_under("acme", &format!("{SENDS_SECRET}secret.viewable = false")).await;
    let (path, _) = admin.subscribe(json!({"url": world.receiver.url})).await;
    admin.publish("a", 1).await;
    let profile = admin.get("/tenants/acme").await.is(200)["profile"].take();
    admin
        .put(
            &format!("/profiles/{}", profile.as_str().unwrap()),
            "extends = 'github'\nsecret.viewable = false",
        )
        .await
        .is(200);

    admin.key_of("acme").await.patch(&path, json!({"url": other.url})).await.is(200);
    world.settle().await;
    assert_eq!(other.last().header("x-token"), "********");
}

#[tokio::test]
async fn the_portal_shows_the_new_secret_after_a_change_of_origin() {
    let (world, other) = (World::start(), Receiver::start());
    let (acme, path) = world.under(&format!("{SENDS_SECRET}secret.viewable = false")).await;
    let visitor = Visitor::enter(&world, "acme").await;
    let saved = visitor.post(&format!("{path}/edit"), &format!("url={}", other.url)).await;
    acme.publish("a", 1).await;
    world.settle().await;
    assert!(visitor.follow(&saved, &path).await.text.contains(other.last().header("x-token")));
}

#[tokio::test]
async fn a_tenant_cannot_supply_a_secret_as_short_as_the_admin_can() {
    let world = World::start();
    let admin = world.admin.tenant_under("acme", "signature.key = 'text'\nsecret.supplied = true").await;
    let (acme, with) =
        (admin.key_of("acme").await, |length| json!({"mode": "poll", "secret": "s".repeat(length)}));
    admin.post("/webhooks", with(8)).await.is(201);
    acme.post("/webhooks", with(15)).await.is_refused(400, "16 to 256");
    acme.post("/webhooks", with(16)).await.is(201);
}

#[tokio::test]
async fn an_attribute_can_be_an_object_or_an_array() {
    let world = World::start();
    let (acme, _) = world.under(r#"body = '{"actor":{attributes.actor?},"data":{data}}'"#).await;
    let event = |actor| json!({"type": "a", "data": 1, "attributes": {"actor": actor}});
    let actor = json!({"id": 7, "roles": ["owner"]});
    acme.post("/events", event(actor.clone())).await.is(202);
    world.settle().await;
    assert_eq!(world.receiver.last().json()["actor"], actor);
    let nested = |depth| (0..depth).fold(json!(1), |inner, _| json!([inner]));
    acme.post("/events", event(nested(31))).await.is(202);
    acme.post("/events", event(nested(32))).await.is_refused(400, "32 levels");
}

#[tokio::test]
async fn checking_or_saving_a_doubtful_profile_gives_warnings() {
    let world = World::start();
    let toml = "extends = 'standard'\n[retry]\ndelays = ['1s', '2s']\nmax_attempts = 76";
    let checked = world.admin.put("/profiles/ours?dry_run=true", toml).await.is(200);
    assert!(text(&checked["warnings"][0]).contains("line 4: the delays end after 3 attempts"), "{checked}");
    world.admin.get("/profiles/ours").await.is(404);
    let saved = world.admin.put("/profiles/ours", toml).await.is(200);
    assert_eq!(saved["warnings"], checked["warnings"]);
    world.admin.put("/profiles/ours", saved).await.is(200);
    assert!(world.admin.get("/profiles/standard").await.is(200).get("warnings").is_none());
}
