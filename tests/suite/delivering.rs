use hookwright_delivery::ReceivedMessage;
use hookwright_model::{Span, Time};
use hookwright_store::{Clock, Query};
use hookwright_tests::{Reply, World, text};
use serde_json::{Value, json};

use crate::support::{is_signed, of_attempts};

fn waits(delivery: &Value) -> Vec<u64> {
    let times: Vec<Time> =
        of_attempts(delivery, "at").as_array().unwrap().iter().map(|at| text(at).parse().unwrap()).collect();
    times.windows(2).map(|pair| pair[1].since(pair[0]).as_millis() / 1000).collect()
}

on_both_tables! {
    async fn the_standard_schedule_runs_to_its_end_with_one_id_and_fresh_timestamps(world) {
        let (acme, webhook, created) = world.acme("standard").await;
        world.receiver.answer([Reply { body: vec![b'e'; 900], ..500.into() }]);
        let event = acme.publish("a", 1).await;
        world.settle().await;
        let delivery = acme.latest(&webhook).await;
        assert!(delivery["status"] == "retrying" && delivery["next_attempt_at"].is_string());
        world.run_out().await;

        let delivery = acme.latest(&webhook).await;
        assert_eq!((&delivery["status"], &delivery["retry_count"], &delivery["next_attempt_at"]), (&json!("dead"), &json!(9), &Value::Null));
        assert_eq!(of_attempts(&delivery, "number"), json!([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]));
        let delays = [5, 300, 1800, 7200, 18_000, 36_000, 50_400, 72_000, 86_400];
        assert!(waits(&delivery).iter().zip(delays).all(|(wait, delay)| (delay..=delay * 6 / 5).contains(wait)));
        assert_ne!(waits(&delivery), delays, "there is no jitter");
        for (request, at) in world.receiver.all().iter().zip(of_attempts(&delivery, "at").as_array().unwrap()) {
            assert!(is_signed(request, &created["secret"]) && request.header("webhook-id") == event["id"]);
            assert_eq!(request.header("webhook-timestamp"), text(at).parse::<Time>().unwrap().seconds().to_string());
        }
    }

    async fn the_sweep_delivers_what_lost_its_message(world) {
        let (acme, webhook) = world.under("[retry]\ndelays = ['1m']").await;
        world.receiver.answer([500, 200]);
        acme.publish("a", 1).await;
        world.settle().await;
        acme.publish("a", 2).await;
        let world = world.restart();
        world.minute().await;
        assert_eq!(world.receiver.count(), 1);
        world.clock.advance(Span::minutes(16));
        world.minute().await;
        assert_eq!(acme.list(&format!("{webhook}/deliveries?status=succeeded")).await.len(), 2);
    }

    async fn a_deleted_webhook_gets_no_more_retries(world) {
        let (acme, webhook, created) = world.acme("standard").await;
        world.receiver.answer([500]);
        acme.publish("a", 1).await;
        world.settle().await;
        acme.delete(&webhook).await.is(204);
        acme.subscribe(json!({"id": created["id"], "url": world.receiver.url})).await;
        world.run_out().await;
        assert_eq!((world.receiver.count(), acme.latest(&webhook).await), (1, Value::Null));
    }
}

#[tokio::test]
async fn a_message_that_is_early_stale_or_doubled_sends_nothing() {
    let world = World::start();
    let (acme, ..) = world.acme("standard").await;
    world.receiver.answer([500, 200]);
    acme.publish("a", 1).await;
    let first = world.timer.wakes.lock()[0];
    world.settle().await;
    let retry = world.timer.wakes.lock().pop().unwrap();
    world.deliver(first).await;
    assert!(world.timer.wakes.lock().is_empty());
    world.deliver(retry).await;
    world
        .deliverer
        .deliver(ReceivedMessage { pointer: first.pointer, is_redelivery: true, deadline: Time::MAX })
        .await
        .unwrap();
    assert_eq!((world.receiver.count(), world.timer.wakes.lock().clone()), (1, vec![retry, retry]));
    world.timer.wakes.lock().pop();
    world.run_out().await;
    world.deliver(retry).await;
    assert_eq!(world.receiver.count(), 2);
}

#[tokio::test]
async fn of_two_racing_attempts_both_are_logged_and_the_success_wins() {
    let world = World::start();
    let (acme, webhook, _) = world.acme("standard").await;
    let gate = world.receiver.hang();
    acme.publish("a", 1).await;
    let wake = world.timer.wakes.lock().pop().unwrap();
    tokio::join!(world.deliver(wake), async {
        world.receiver.wait_for(1).await;
        world.receiver.answer([500]);
        world.deliver(wake).await;
        gate.close();
    });
    world.run_out().await;
    let delivery = acme.latest(&webhook).await;
    assert_eq!(
        (&delivery["status"], of_attempts(&delivery, "status_code")),
        (&json!("succeeded"), json!([200, 500]))
    );
    assert_eq!(world.receiver.count(), 2);
}

#[tokio::test]
async fn retry_after_lengthens_a_wait_in_either_form_and_up_to_a_limit() {
    let world = World::start();
    let (acme, webhook) = world.under("[retry]\ndelays = ['2s', '2s', '2s', '2s', '2s']\njitter = 0.0").await;
    let busy = |value: &str| Reply { headers: vec![("retry-after", value.into())], ..429.into() };
    world.receiver.answer([
        busy("5"),
        busy("Sat, 31 Jan 2026 10:05:06 GMT"),
        busy("1"),
        busy("soon"),
        busy("99999999999999999999"),
        200.into(),
    ]);
    acme.publish("a", 1).await;
    world.run_out().await;
    assert_eq!(waits(&acme.latest(&webhook).await), [5, 3600, 2, 2, 86_400]);
}

#[tokio::test]
async fn a_batch_fails_only_the_unreadable_message_and_what_follows_it_in_a_fifo_group() {
    let world = World::start();
    let (acme, ..) = world.acme("standard").await;
    acme.publish_numbers("a", 0..4).await;
    let bodies: Vec<_> = world
        .timer
        .wakes
        .lock()
        .drain(..)
        .map(|wake| hookwright_store::Message { pointer: wake.pointer, at: None }.write())
        .collect();
    let record = |id: &str, body: &str, queue: &str, group: &str| json!({"messageId": id, "body": body, "eventSourceARN": queue, "attributes": {"ApproximateReceiveCount": "1", "MessageGroupId": group}});
    let handle = async |records: Value, deadline| {
        json!(
            world
                .deliverer
                .handle_batch(serde_json::from_value(json!({"Records": records})).unwrap(), deadline)
                .await
        )
    };
    let failed = |ids: &[&str]| json!({"batchItemFailures": ids.iter().map(|id| json!({"itemIdentifier": id})).collect::<Value>()});

    let standard = json!([record("bad", "{", "q", "g"), record("0", &bodies[0], "q", "g")]);
    assert_eq!(handle(standard, Time::MAX).await, failed(&["bad"]));
    let fifo = json!([
        record("1", &bodies[1], "q.fifo", "g"),
        record("bad", "", "q.fifo", "g"),
        record("2", &bodies[2], "q.fifo", "g"),
        record("3", &bodies[3], "q.fifo", "h")
    ]);
    assert_eq!(handle(fifo, Time::MAX).await, failed(&["bad", "2"]));
    let too_late = world.clock.now() + Span::seconds(16);
    assert_eq!(
        handle(json!([record("2", &bodies[2], "q", "g")]), too_late).await,
        failed(&["2"]),
        "the deadline could cut it off"
    );
    assert!(world.receiver.count() == 3 && !world.receiver.numbers().contains(&2));
}

#[tokio::test]
async fn the_sweep_slows_while_the_queue_is_backed_up_and_moves_on() {
    let world = World::start();
    let (acme, ..) = world.acme("standard").await;
    acme.publish_numbers("a", 0..1100).await;
    world.clock.advance(Span::minutes(16));
    assert_eq!(world.retrier.sweep(Time::MAX).await, Ok(50));
    world.timer.wakes.lock().clear();
    assert_eq!(world.retrier.sweep(Time::MAX).await, Ok(1050));
    assert_eq!(world.retrier.sweep(Time::MAX).await, Ok(0));
}

#[tokio::test]
async fn no_secret_is_stored_in_the_clear() {
    let world = World::start();
    let acme = world.admin.tenant("acme", json!({})).await;
    let url = world.receiver.url.replace("://", "://shop:the-password@");
    let (_, webhook) = acme.subscribe(json!({"url": url, "headers": {"X-Token": "the-token"}})).await;
    let key = acme.post("/tenants/acme/keys", "").await.is(201);
    acme.publish("a", 1).await;
    let log = world.timer.wakes.lock()[0].pointer.log;
    world.run_out().await;
    let mut stored = String::new();
    for partition in ["t#acme".into(), format!("d#{log}"), format!("a#{log}")] {
        stored += &format!("{:?}", world.table.query(&Query::all(partition, 9)).await.unwrap());
    }
    assert!(stored.contains("X-Token") && stored.contains("key#"), "{stored}");
    for secret in [
        &text(&webhook["secret"])[6..],
        text(&key["key"]),
        "the-password",
        "the-token",
        &world.receiver.last().header("authorization")[6..],
    ] {
        assert!(!stored.contains(secret), "{secret}");
    }
}
