//! What a tenant may see and ask for, and that its settings never cost another tenant anything.

use hookwright_model::Span;
use hookwright_tests::{World, text};
use serde_json::{Value, json};

use crate::portal::Visitor;
use crate::support::each;

fn event_path(event: &Value) -> String {
    format!("/events/{}", text(&event["id"]))
}

on_both_tables! {
    async fn a_webhook_that_the_plan_has_no_room_for_gets_no_deliveries_and_no_tests(world) {
        let acme = world.admin.tenant("acme", json!({"max_webhooks": 0})).await;
        let key = acme.key_of("acme").await;
        let (spare, _) = key.subscribe(json!({"url": world.receiver.url, "enabled": false})).await;
        let unseen = acme.publish("a", 1).await;
        assert_eq!(unseen["deliveries"], json!([]));
        key.post(&format!("{spare}/test"), "").await.is_refused(403, "no room");

        acme.tenant("acme", json!({"max_webhooks": 1})).await;
        key.get(&event_path(&unseen)).await.is(404);
        acme.publish("a", 2).await;
        assert_eq!(each(&key.list(&format!("{spare}/deliveries")).await, "status"), json!(["held"]), "now there is room");

        let (active, created) = key.subscribe(json!({"url": world.receiver.url})).await;
        let event = acme.publish("a", 3).await;
        assert_eq!(each(event["deliveries"].as_array().unwrap(), "webhook_id"), json!([created["id"]]));
        key.post(&format!("{spare}/test"), "").await.is_refused(403, "no room");
        world.settle().await;

        acme.tenant("acme", json!({"max_webhooks": 0})).await;
        assert_eq!(acme.publish("a", 4).await["deliveries"], json!([]));
        key.post(&format!("{active}/deliveries/{}/retry", text(&event["deliveries"][0]["id"])), "").await.is(403);
        assert_eq!(world.receiver.numbers(), [3]);
    }

    async fn what_is_admin_only_is_hidden_from_a_tenant_on_every_route(world) {
        let managed = world.admin.tenant_under("managed", "[webhooks]\nadmin_only = true").await;
        managed.subscribe(json!({"id": "wh", "url": world.receiver.url})).await;
        let event = managed.publish("a", 1).await;
        let key = managed.key_of("managed").await;
        key.get(&event_path(&event)).await.is(404);
        assert_eq!(Visitor::enter(&world, "managed").await.get("/guide?webhook=wh").await.status, 403);
        let unsent = managed.publish("b", 1).await;
        managed.tenant("managed", json!({"profile": "standard"})).await;
        key.get(&event_path(&unsent)).await.is(404);

        let acme = world.admin.tenant("acme", json!({})).await;
        acme.subscribe(json!({"id": "hidden", "url": world.receiver.url, "profile": "managed"})).await;
        acme.subscribe(json!({"id": "own", "url": world.receiver.url, "events": ["both"]})).await;
        let (key, private, shared) = (acme.key_of("acme").await, acme.publish("a", 1).await, acme.publish("both", 1).await);
        assert_eq!(each(&key.list("/webhooks").await, "id"), json!(["own"]));
        assert!(!Visitor::enter(&world, "acme").await.get("/webhooks").await.text.contains("webhooks/hidden"));
        key.get(&event_path(&private)).await.is(404);
        assert_eq!(each(key.get(&event_path(&shared)).await.is(200)["deliveries"].as_array().unwrap(), "webhook_id"), json!(["own"]));
        assert_eq!(acme.get(&event_path(&shared)).await.is(200)["deliveries"].as_array().unwrap().len(), 2);
        acme.delete("/webhooks/hidden").await.is(204);
        key.get(&event_path(&private)).await.is(404);
    }
}

#[tokio::test]
async fn a_tenant_sees_an_event_that_matched_no_webhook_unless_its_plan_was_off() {
    let world = World::start();
    let acme = world.admin.tenant("acme", json!({"webhooks_enabled": false})).await;
    let (key, while_off) = (acme.key_of("acme").await, acme.publish("a", 1).await);
    acme.tenant("acme", json!({"webhooks_enabled": true})).await;
    key.get(&event_path(&while_off)).await.is(404);
    key.get(&event_path(&acme.publish("a", 2).await)).await.is(200);
}

#[tokio::test]
async fn tests_are_rate_limited_for_each_tenant() {
    let world = World::start();
    let mut keys = Vec::new();
    for id in ["pushy", "other"] {
        let tenant = world.admin.tenant(id, json!({})).await;
        tenant.subscribe(json!({"id": "wh", "mode": "poll"})).await;
        keys.push(tenant.key_of(id).await);
    }
    for _ in 0..30 {
        keys[0].post("/webhooks/wh/test", "").await.is(200);
    }
    let refused = keys[0].post("/webhooks/wh/test", "").await;
    refused.is_refused(429, "too many tests");
    assert!(refused.headers.contains_key("retry-after"));
    keys[1].post("/webhooks/wh/test", "").await.is(200);
    world.clock.advance(Span::seconds(2));
    keys[0].post("/webhooks/wh/test", "").await.is(200);
    keys[0].post("/webhooks/wh/test", "").await.is(429);
}

#[tokio::test]
async fn a_tenant_cannot_fill_the_job_queue() {
    let world = World::start();
    let (acme, webhook, _) = world.acme("standard").await;
    let (key, replay) = (acme.key_of("acme").await, format!("{webhook}/replay"));
    for _ in 0..500 {
        key.post(&replay, "").await.is(202);
    }
    key.post(&replay, "").await.is_refused(429, "too many replays and changes");
    key.patch(&webhook, json!({"mode": "poll"})).await.is(429);
    key.patch(&webhook, json!({"name": "No job follows this"})).await.is(200);
    key.patch(&webhook, json!({"enabled": false})).await.is(200);
    key.patch(&webhook, json!({"enabled": true})).await.is(429);
    acme.patch(&webhook, json!({"enabled": true})).await.is(200);
    acme.post(&replay, "").await.is(202);
}

#[tokio::test]
async fn manual_retries_are_rate_limited_for_each_tenant() {
    let world = World::start();
    let (acme, webhook, _) = world.acme("standard").await;
    let (key, event) = (acme.key_of("acme").await, acme.publish("a", 1).await);
    world.settle().await;
    let retry = format!("{webhook}/deliveries/{}/retry", text(&event["deliveries"][0]["id"]));
    for _ in 0..1000 {
        assert_ne!(key.post(&retry, "").await.status, 429);
    }
    key.post(&retry, "").await.is_refused(429, "too many retries");
    assert_ne!(acme.post(&retry, "").await.status, 429);
}

#[tokio::test]
async fn a_batch_with_too_many_deliveries_is_completed_by_sending_it_again() {
    let world = World::start();
    let wide = world.admin.tenant("wide", json!({"max_webhooks": 60})).await;
    for _ in 0..60 {
        wide.subscribe(json!({"mode": "poll"})).await;
    }
    let event = |n| json!({"tenant_id": "wide", "type": "a", "data": 1, "idempotency_key": format!("k{n}")});
    let batch = json!({"events": Vec::from_iter((0..100).map(event))});
    for expected in [17, 0] {
        let results = world.admin.post("/events/batch", &batch).await.is(202)["results"].take();
        let refused = results.as_array().unwrap().iter().filter(|result| result["status"] == 429);
        assert_eq!(refused.count(), expected);
    }
}

#[tokio::test]
async fn one_tenants_webhooks_never_fail_another_tenants_event() {
    let world = World::start();
    let wide = world.admin.tenant("wide", json!({"max_webhooks": 500})).await;
    world.admin.tenant("small", json!({})).await.subscribe(json!({"url": world.receiver.url})).await;
    let mut events = vec![json!({"tenant_id": "wide", "type": "a", "data": 1}); 100];
    events[99]["tenant_id"] = "small".into();
    for (more, accepted) in [(11, 99), (49, 83)] {
        for _ in 0..more {
            wide.subscribe(json!({"url": world.receiver.url})).await;
        }
        let results =
            world.admin.post("/events/batch", json!({"events": events})).await.is(202)["results"].take();
        let mut statuses = vec![202; accepted];
        statuses.resize(99, 429);
        statuses.push(202);
        assert_eq!(each(results.as_array().unwrap(), "status"), json!(statuses));
    }
    assert_eq!(world.timer.wakes.lock().len(), 99 * 11 + 83 * 60 + 2);
}

#[tokio::test]
async fn a_get_can_be_sent_back_after_its_profile_has_changed() {
    let world = World::start();
    world.admin.put("/profiles/own", "extends = 'github'").await.is(200);
    let acme = world.admin.tenant("acme", json!({})).await;
    let fields = json!({"url": world.receiver.url, "profile": "own", "rate_limit": 5, "also_sign": "standard", "headers": {"X-A": "b"}});
    let (path, _) = acme.subscribe(fields).await;
    for change in [
        "ordering = 'first_attempt'",
        "[webhooks]\nrequire_name = true\nrequire_events = true",
        "[headers]\nX-A = 'c'\nwebhook-id = 'd'",
    ] {
        world.admin.put("/profiles/own", format!("extends = 'github'\n{change}")).await.is(200);
        let shown = acme.get(&path).await.is(200);
        assert_eq!(acme.put(&path, &shown).await.is(200), shown, "{change}");
    }
}
