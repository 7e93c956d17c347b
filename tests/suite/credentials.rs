//! Credentials are never shown, never stored in the clear, and go only to the origin that they were given for.

use hookwright_store::Query;
use hookwright_tests::{Caller, Receiver, Reply, World, text};
use serde_json::{Value, json};

use crate::portal::Visitor;

const PATH: &str = "/webhooks/wh";

fn with_user(url: &str, user: &str) -> String {
    url.replace("://", &format!("://{user}@"))
}

/// The admin gives a webhook a password and a header. Returns the admin and the tenant's key.
async fn with_credentials(world: &World) -> (Caller, Caller) {
    let acme = world.admin.tenant("acme", json!({})).await;
    let url = with_user(&world.receiver.url, "shop:the-password");
    acme.subscribe(json!({"id": "wh", "url": url, "headers": {"X-Token": "the-token"}})).await;
    let key = acme.key_of("acme").await;
    (acme, key)
}

/// Publishes an event, and returns the `Authorization` and `X-Token` headers that arrive with it.
async fn arriving(world: &World, acme: &Caller, receiver: &Receiver) -> Value {
    let before = receiver.count();
    acme.publish("a", 1).await;
    world.settle().await;
    assert_eq!(receiver.count(), before + 1);
    let headers = receiver.last().headers;
    json!(
        ["authorization", "x-token"]
            .map(|name| headers.get(name).map(|value| value.to_str().unwrap().to_owned()))
    )
}

on_both_tables! {
    async fn a_tenant_that_changes_the_origin_does_not_take_the_credentials_along(world) {
        let ((acme, key), elsewhere) = (with_credentials(&world).await, Receiver::start());
        let mut shown = key.get(PATH).await.is(200);
        shown["url"] = with_user(&elsewhere.url, "shop:********").into();
        let changed = key.put(PATH, &shown).await.is(200);
        assert_eq!(arriving(&world, &acme, &elsewhere).await, json!([null, null]));
        assert_eq!(changed["dropped_credentials"], json!(["url", "headers.X-Token"]));
        assert!(text(&changed["warnings"][0]).contains("dropped"));
        assert_eq!((text(&changed["url"]), &changed["headers"]), (&*elsewhere.url, &json!({})));
        key.put(PATH, &changed).await.is(200);

        key.patch(PATH, json!({"url": world.receiver.url})).await.is(200);
        assert_eq!(arriving(&world, &acme, &world.receiver).await, json!([null, null]), "they do not come back");
    }

    async fn a_token_in_a_url_is_sent_but_never_shown_or_stored_in_the_clear(world) {
        let ours = Receiver::start();
        world.admin.with("tenant-id", "_operator").subscribe(json!({"url": ours.url})).await;
        let acme = world.admin.tenant("acme", json!({})).await;
        for (id, user) in [("alone", "the-token"), ("empty", "the-token:"), ("dummy", "the-token:x")] {
            let (path, created) = acme.subscribe(json!({"id": id, "url": with_user(&world.receiver.url, user)})).await;
            acme.patch(&path, json!({"url": created["url"]})).await.is(200);
        }
        world.receiver.answer([Reply { body: vec![b'e'; 900], ..500.into() }, 200.into()]);
        let event = acme.publish("a", 1).await;
        let logs: Vec<_> = world.timer.wakes.lock().iter().map(|wake| wake.pointer.log).collect();
        world.run_out().await;
        assert!(world.receiver.all().iter().all(|request| request.header("authorization").starts_with("Basic dGhlLXRva2VuO")));

        acme.patch("/webhooks/alone", json!({"enabled": false})).await.is(200);
        world.settle().await;
        let mut seen = acme.get("/webhooks").await.text + &ours.last().body;
        for delivery in event["deliveries"].as_array().unwrap() {
            let path = format!("/webhooks/{}/deliveries/{}", text(&delivery["webhook_id"]), text(&delivery["id"]));
            seen += &acme.get(&path).await.text;
        }
        for partition in logs.iter().flat_map(|log| [format!("d#{log}"), format!("a#{log}")]).chain(["t#acme".into()]) {
            seen += &format!("{:?}", world.table.query(&Query::all(partition, 9)).await.unwrap());
        }
        assert!(seen.contains("********@127") && !seen.contains("the-token"), "{seen}");
    }
}

#[tokio::test]
async fn credentials_stay_within_an_origin_and_move_with_the_admin_key_or_when_given_again() {
    let (world, elsewhere) = (World::start(), Receiver::start());
    let (acme, key) = with_credentials(&world).await;
    let both = json!(["Basic c2hvcDp0aGUtcGFzc3dvcmQ=", "the-token"]);
    let same_origin = with_user(&world.receiver.url, "shop:********").replace("http", "HTTP") + "/v2";
    assert_eq!(key.patch(PATH, json!({"url": same_origin})).await.is(200).get("dropped_credentials"), None);
    assert_eq!(arriving(&world, &acme, &world.receiver).await, both);

    acme.patch(PATH, json!({"url": with_user(&elsewhere.url, "shop:********")})).await.is(200);
    assert_eq!(arriving(&world, &acme, &elsewhere).await, both);

    let changed =
        key.patch(PATH, json!({"url": world.receiver.url, "headers": {"x-token": "their-own"}})).await;
    assert_eq!(changed.is(200)["dropped_credentials"], json!(["url"]));
    assert_eq!(arriving(&world, &acme, &world.receiver).await, json!([null, "their-own"]));
}

#[tokio::test]
async fn no_detour_carries_credentials_to_another_origin() {
    let (world, elsewhere) = (World::start(), Receiver::start());
    let (acme, key) = with_credentials(&world).await;
    let https = world.receiver.url.replace("http", "https");
    assert_eq!(
        key.patch(PATH, json!({"url": https})).await.is(200)["headers"],
        json!({}),
        "a scheme is part of it"
    );

    let url = with_user(&world.receiver.url, "shop:the-password");
    acme.patch(PATH, json!({"url": url, "headers": {"X-Token": "the-token"}})).await.is(200);
    key.patch(PATH, json!({"mode": "poll"})).await.is_refused(400, "`headers`");
    key.patch(PATH, json!({"mode": "poll", "headers": null})).await.is(200);
    let masked = json!({"mode": "push", "url": with_user(&elsewhere.url, "shop:********")});
    key.patch(PATH, masked).await.is_refused(400, "only a mask");
    let masked = json!({"mode": "push", "url": elsewhere.url, "headers": {"X-Token": "********"}});
    key.patch(PATH, masked).await.is_refused(400, "only a mask");
}

#[tokio::test]
async fn the_portal_drops_credentials_for_a_new_origin_and_says_so() {
    let (world, elsewhere) = (World::start(), Receiver::start());
    let (acme, _) = with_credentials(&world).await;
    let visitor = Visitor::enter(&world, "acme").await;
    let form = format!(
        "mode=push&scope=all&url={}&headers=X-Token:+********",
        with_user(&elsewhere.url, "shop:********")
    );
    let saved = visitor.post("/webhooks/wh/edit", &form).await;
    assert_eq!(arriving(&world, &acme, &elsewhere).await, json!([null, null]));
    let page = visitor.follow(&saved, PATH).await.text;
    assert!(page.contains("credentials were dropped") && page.contains("<code>X-Token</code>"), "{page}");
}

#[tokio::test]
async fn a_receiver_that_quotes_the_request_does_not_reveal_its_credentials() {
    let world = World::start();
    let (acme, key) = with_credentials(&world).await;
    let echo = "x-token=the-token auth=c2hvcDp0aGUtcGFzc3dvcmQ= password=the-password";
    let location = vec![("location", "/login?token=the-token".to_owned())];
    world.receiver.answer([Reply { body: echo.into(), headers: location, ..302.into() }]);
    acme.publish("a", 1).await;
    world.settle().await;
    let attempt = &key.latest(PATH).await["attempts"][0];
    assert_eq!(attempt["response_body"], "x-token=******** auth=******** password=********");
    assert!(text(&attempt["error"]["message"]).contains("token=********"));
}

#[tokio::test]
async fn credentials_that_would_be_read_as_the_host_are_refused_with_the_remedy() {
    let world = World::start();
    let acme = world.admin.tenant("acme", json!({})).await;
    // With `localhost` as the user name, a build that misreads these still resolves nothing outside this machine.
    for url in [
        "https://localhost:8080#pw@127.0.0.1/",
        "https://localhost:#pw@127.0.0.1/",
        "https://localhost:pass/pw@127.0.0.1/",
    ] {
        let refused = acme.post("/webhooks", json!({"url": url})).await;
        refused.is_refused(400, "percent-encode those as %23, %2F");
        assert!(!refused.text.contains("pw@"));
    }
}
