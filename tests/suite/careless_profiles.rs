//! Profiles, keys and events that would otherwise leak a credential, exhaust memory or break a receiver.

use hookwright_model::Span;
use hookwright_tests::{Reply, World};
use serde_json::json;

#[tokio::test]
async fn an_event_that_would_make_a_huge_form_is_refused() {
    let world = World::start();
    let (acme, _) = world.under("body_type = 'form-brackets'\nbody = '{data}'").await;
    let event = |items| json!({"type": "a", "data": {"k".repeat(8000): vec![0; items]}});
    acme.post("/events", event(5000)).await.is_refused(400, "over 4 MiB");
    acme.post("/events", event(5)).await.is(202);
}

#[tokio::test]
async fn the_first_key_of_a_profile_overlaps_the_webhooks_own_keys() {
    let world = World::start();
    let admin = &world.admin;
    admin.put("/profiles/own", "extends = 'standard-ed25519'").await.is(200);
    let (acme, ..) = world.acme("own").await;
    admin.put("/profiles/own/key", json!({"overlap": "1h", "key_id": "main"})).await.is(200);
    for signatures in [2, 1] {
        acme.publish("a", 1).await;
        world.settle().await;
        assert_eq!(world.receiver.last().header("webhook-signature").split(' ').count(), signatures);
        world.clock.advance(Span::hours(2));
    }

    admin.put("/profiles/own/key", json!({"key_id": "main"})).await.is_refused(409, "cannot overlap");
    admin.put("/profiles/own/key", json!({"key_id": "main", "overlap": "0s"})).await.is(200);
}

#[tokio::test]
async fn a_signature_that_cannot_do_its_job_is_refused() {
    let world = World::start();
    for (profile, cause) in [
        ("signature.text = '{data.id}'", "must cover the body"),
        ("handshakes.a.body = '{\"s\":\"{signature}\"}'", "would sign itself"),
        ("handshakes.a.body = '{\"s\":\"{signature.other}\"}'", "names no signature"),
    ] {
        world
            .admin
            .put("/profiles/own", format!("extends = 'github'\n{profile}"))
            .await
            .is_refused(400, cause);
    }
}

#[tokio::test]
async fn a_time_pattern_can_start_with_the_name_of_a_format() {
    let world = World::start();
    let (acme, _) = world.under("headers.X-Year = '{event.time:iso:%Y}'").await;
    acme.publish("a", 1).await;
    world.settle().await;
    assert_eq!(world.receiver.last().header("x-year"), "iso:2026");
}

#[tokio::test]
async fn a_failed_handshake_does_not_quote_part_of_a_credential() {
    let (world, key) = (World::start(), "k3y-".repeat(20));
    let acme = world.admin.tenant_under("acme", "handshakes.ping.expect_body = 'pong'").await;
    world.receiver.answer([Reply { body: format!("Hello, your key is: {key}").into(), ..200.into() }]);
    let fields = json!({"url": world.receiver.url, "headers": {"X-Api-Key": key}});
    let reason =
        world.delivering(acme.post("/webhooks", fields)).await.is(201)["disabled_reason"].to_string();
    assert!(reason.contains("your key is: ********"), "{reason}");
}

#[tokio::test]
async fn an_encoded_secret_is_masked_when_the_response_quotes_it() {
    let (world, encoded) = (World::start(), "YWJjZGVmZ2hpamtsbW5vcA==");
    let profile = "body = '{\"token\":\"{secret:base64}\",\"data\":{data}}'\nsignature.key = 'text'";
    let acme = world.admin.tenant_under("acme", profile).await;
    let (path, _) = acme.subscribe(json!({"url": world.receiver.url, "secret": "abcdefghijklmnop"})).await;
    world.receiver.answer([Reply { body: format!("got {encoded}").into(), ..200.into() }]);
    let event = acme.publish("a", 1).await;
    world.settle().await;
    assert!(world.receiver.last().body.contains(encoded));
    let shown =
        acme.get(&format!("{path}/deliveries/{}", event["deliveries"][0]["id"].as_str().unwrap())).await.text;
    assert!(shown.contains("got ********") && !shown.contains(encoded), "{shown}");
}
