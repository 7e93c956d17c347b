//! An accepted event is delivered, each request is sent once and logged, and no stale state holds anything up.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use hookwright_delivery::ReceivedMessage;
use hookwright_model::machine::{Input, Wakeup};
use hookwright_model::{Delivery, Mode, Span, Time};
use hookwright_store::{Alongside, Clock, Error, Write};
use hookwright_tests::{ADMIN_KEY, Call, Reply, Watched, World, eventually, text};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;

use crate::receivers::read_request;
use crate::support::{each, of_attempts, serve};

fn delivery_path(webhook: &str, event: &Value) -> String {
    format!("{webhook}/deliveries/{}", text(&event["deliveries"][0]["id"]))
}

/// Makes the receiver keep each request waiting until the gate is closed, and then fail it.
fn fail_slowly(world: &World) -> Arc<Semaphore> {
    let gate = Arc::new(Semaphore::new(0));
    world.receiver.answer([Reply { gate: Some(gate.clone()), ..500.into() }, 200.into()]);
    gate
}

on_both_tables! {
    async fn an_early_retry_joins_the_automatic_one_that_is_in_flight(world) {
        let (acme, webhook) = world.under("[retry]\ndelays = ['1m']\njitter = 0.0").await;
        world.receiver.answer([500]);
        let path = delivery_path(&webhook, &acme.publish("a", 1).await);
        world.settle().await;
        let gate = fail_slowly(&world);
        tokio::join!(world.advance(Span::minutes(1)), async {
            world.receiver.wait_for(2).await;
            acme.post(&format!("{path}/retry"), json!({"early": true})).await.is(202);
            world.settle().await;
            gate.close();
        });
        assert_eq!((world.receiver.count(), &acme.get(&path).await.is(200)["status"]), (2, &json!("retrying")));
        world.run_out().await;
        assert_eq!(of_attempts(&acme.get(&path).await.is(200), "status_code"), json!([500, 500, 200]), "the schedule restarted");
    }

    async fn an_attempt_that_fails_while_its_webhook_switches_to_polling_is_in_the_inbox_at_once(world) {
        let (acme, webhook) = world.under("[retry]\ndelays = ['5h']").await;
        let gate = fail_slowly(&world);
        acme.publish("a", 1).await;
        tokio::join!(world.settle(), async {
            world.receiver.wait_for(1).await;
            acme.patch(&webhook, json!({"mode": "poll"})).await.is(200);
            gate.close();
        });
        assert_eq!(acme.list(&format!("{webhook}/inbox")).await.len(), 1);
    }

    async fn new_events_do_not_wait_for_the_slots_of_skipped_deliveries(world) {
        let (acme, webhook, _) = world.acme("standard").await;
        acme.patch(&webhook, json!({"rate_limit": 1})).await.is(200);
        acme.publish_numbers("a", 0..60).await;
        // The first two are close enough to their slots to wait for them. The others are deferred.
        let wakes = std::mem::take(&mut *world.timer.wakes.lock());
        tokio::join!(futures_util::future::join_all(wakes.into_iter().map(|wake| world.deliver(wake))), async {
            eventually("the backlog is deferred", async || (world.timer.wakes.lock().len() >= 58).then_some(())).await;
            world.receiver.wait_for(1).await;
            world.clock.advance(Span::seconds(1));
        });
        for delivery in acme.list(&format!("{webhook}/deliveries?status=pending")).await {
            acme.post(&format!("{webhook}/deliveries/{}/skip", text(&delivery["id"])), "").await.is(200);
        }
        world.advance(Span::seconds(5)).await;
        acme.publish("a", 99).await;
        world.settle().await;
        assert_eq!(world.receiver.numbers().last(), Some(&99));
    }
}

#[tokio::test]
async fn the_sweeps_message_and_a_late_original_make_one_request() {
    let world = World::start();
    let (acme, ..) = world.acme("standard").await;
    let gate = fail_slowly(&world);
    acme.publish("a", 1).await;
    let original = world.timer.wakes.lock().pop().unwrap();
    world.clock.advance(Span::minutes(16));
    tokio::join!(world.deliver(original), async {
        world.receiver.wait_for(1).await;
        assert_eq!(world.retrier.sweep(Time::MAX).await, Ok(1));
        world.settle().await;
        gate.close();
    });
    assert_eq!(world.receiver.count(), 1);
}

#[tokio::test]
async fn a_request_is_logged_and_not_repeated_when_recording_it_fails_at_first() {
    let failures_left = Arc::new(AtomicUsize::new(3));
    let world = World::wrapping(|table| {
        Watched::around(table, move |call| match call {
            Call::Write([Write::Put(row, _)])
                if row.doc.contains("succeeded")
                    && failures_left
                        .fetch_update(Ordering::SeqCst, Ordering::SeqCst, |left| left.checked_sub(1))
                        .is_ok() =>
            {
                Err(Error::Unavailable("a short outage".into()))
            }
            _ => Ok(()),
        })
    });
    let (acme, webhook, _) = world.acme("standard").await;
    acme.publish("a", 1).await;
    world.run_out().await;
    assert_eq!(
        (of_attempts(&acme.latest(&webhook).await, "status_code"), world.receiver.count()),
        (json!([200]), 1)
    );
}

#[tokio::test]
async fn a_request_that_was_read_on_a_reused_connection_is_not_resent() {
    for half_a_response in ["", "HTTP/1.1 20"] {
        let (world, listener) = (World::start(), TcpListener::bind("127.0.0.1:0").await.unwrap());
        let (acme, webhook) = world.under("timeout = '5s'").await;
        acme.patch(&webhook, json!({"url": format!("http://{}", listener.local_addr().unwrap())}))
            .await
            .is(200);
        acme.publish("a", "{}").await;
        let ((), mut stream) = tokio::join!(world.settle(), async {
            let mut stream = listener.accept().await.unwrap().0;
            read_request(&mut stream).await;
            stream.write_all(b"HTTP/1.1 204 No Content\r\n\r\n").await.unwrap();
            stream
        });
        acme.publish("a", "{}").await;
        tokio::join!(world.settle(), async {
            // On a slow machine the connection has been idle for too long, and the request comes on a new one.
            if stream.peek(&mut [0]).await.unwrap() == 0 {
                stream = listener.accept().await.unwrap().0;
            }
            read_request(&mut stream).await;
            stream.write_all(half_a_response.as_bytes()).await.unwrap();
            stream.shutdown().await.unwrap();
        });
        assert_eq!(acme.latest(&webhook).await["attempts"][0]["error"]["kind"], "connection");
        assert!(listener.into_std().unwrap().accept().is_err(), "the request was sent again");
    }
}

#[tokio::test]
async fn a_test_counts_against_the_rate_limit() {
    let world = World::start();
    let (acme, webhook, _) = world.acme("standard").await;
    acme.patch(&webhook, json!({"rate_limit": 1})).await.is(200);
    let (second, test) = (world.clock.now().seconds(), format!("{webhook}/test"));
    acme.publish("a", 1).await;
    world.settle().await;
    let keep_time_moving = async {
        eventually("the test is stored", async || (world.timer.wakes.lock().len() == 1).then_some(())).await;
        tokio::join!(
            world.settle(),
            eventually("time has passed", async || {
                world.clock.advance(Span::millis(100));
                None::<()>
            })
        );
    };
    let tested = tokio::select! { answer = acme.post(&test, "") => answer.is(200), () = keep_time_moving => unreachable!() };
    assert!(text(&tested["attempts"][0]["at"]).parse::<Time>().unwrap().seconds() > second);
}

#[tokio::test]
async fn a_silence_between_two_failures_does_not_disable_a_webhook() {
    let world = World::start();
    let (acme, webhook) = world.under("[retry]\ndelays = []").await;
    world.receiver.answer([500]);
    let mut enabled = Vec::new();
    for days in [0, 6, 4, 6, 3, 3] {
        world.clock.advance(Span::days(days));
        acme.publish("a", 1).await;
        world.settle().await;
        enabled.push(acme.get(&webhook).await.is(200)["enabled"] == true);
    }
    assert_eq!(enabled, [true, true, true, true, true, false]);
}

#[tokio::test]
async fn a_replay_does_not_resend_a_failed_test() {
    let world = World::start();
    let (acme, webhook) = world.under("[retry]\ndelays = []").await;
    world.receiver.answer([500, 500, 200]);
    assert_eq!(world.delivering(acme.post(&format!("{webhook}/test"), "")).await.is(200)["status"], "dead");
    acme.publish("a", 1).await;
    world.settle().await;
    assert_eq!(acme.post(&format!("{webhook}/replay"), "").await.is(202)["replayed"], 1);
    world.run_out().await;
    assert_eq!(
        each(&acme.list(&format!("{webhook}/deliveries")).await, "status"),
        json!(["succeeded", "dead"])
    );
}

#[tokio::test]
async fn an_idempotency_key_that_could_merge_different_events_is_refused() {
    let (serve, _data) = serve().await;
    serve.admin.tenant("acme", json!({})).await;
    let event = r#"{"tenant_id":"acme","type":"a","data":1}"#;
    for (path, body) in [("events", event.to_owned()), ("events/batch", format!(r#"{{"events":[{event}]}}"#))]
    {
        for key in [&b""[..], b"order-\xFF", "order-\u{FFFD}".as_bytes(), b"a\r\nIdempotency-Key: b"] {
            let mut stream = TcpStream::connect(serve.url.trim_start_matches("http://")).await.unwrap();
            let head = format!(
                "POST /api/v1/{path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\nAuthorization: Bearer {ADMIN_KEY}\r\n\
                 Content-Length: {}\r\nIdempotency-Key: ",
                body.len()
            );
            stream.write_all(&[head.as_bytes(), key, b"\r\n\r\n", body.as_bytes()].concat()).await.unwrap();
            let mut response = String::new();
            stream.read_to_string(&mut response).await.unwrap();
            assert!(
                response.starts_with("HTTP/1.1 400") && response.contains("`Idempotency-Key`"),
                "{response}"
            );
        }
    }
    let longest = serve.admin.with("idempotency-key", &"k".repeat(256));
    assert_eq!(
        longest.post("/events/batch", format!(r#"{{"events":[{event}]}}"#)).await.is(202)["results"][0]["status"],
        202
    );
}

#[tokio::test]
async fn an_ordered_message_that_meets_a_lease_stays_in_the_queue() {
    let world = World::start();
    let (acme, _) = world.under("ordering = 'first_attempt'").await;
    acme.publish("a", 1).await;
    let (store, pointer) = (&world.retrier.pipeline.store, world.timer.wakes.lock()[0].pointer);
    let stored = store.delivery(pointer.log, pointer.delivery).await.unwrap().unwrap();
    let leased = Delivery { leased_until: Some(store.now() + Span::seconds(35)), ..stored.value.clone() };
    let alongside = Alongside { job: None, unchanged_webhook: None };
    assert!(store.save_delivery(leased, Some(stored.version), alongside).await.unwrap().is_some());

    let message = || ReceivedMessage { pointer, is_redelivery: true, deadline: Time::MAX };
    assert!(!world.deliverer.handle(message()).await);
    assert_eq!(world.receiver.count(), 0);
    world.clock.advance(Span::seconds(35));
    assert!(world.deliverer.handle(message()).await);
    assert_eq!(world.receiver.count(), 1);
}

/// The handler read the webhook while it was polled, and it has been changed back since.
#[tokio::test]
async fn a_strict_queue_moves_on_when_its_head_is_taken_back_out_of_the_inbox() {
    let world = World::start();
    let (acme, _) = world.under("ordering = 'strict'").await;
    acme.publish_numbers("a", 0..2).await;
    let (pipeline, pointer) = (&world.retrier.pipeline, world.timer.wakes.lock().remove(0).pointer);
    let head = pipeline.store.delivery(pointer.log, pointer.delivery).await.unwrap().unwrap();
    let mut webhook = pipeline.store.webhook_of(&head).await.unwrap().unwrap();
    webhook.value.mode = Mode::Poll;

    let wakeup = Wakeup { generation: pointer.generation, is_redelivery: false, is_exclusive: false };
    let applied = pipeline.apply(head, Some(&webhook), Input::Woken(wakeup)).await.unwrap();
    pipeline.set_timer(&applied.wakes).await.unwrap();
    world.settle().await;
    assert_eq!(world.receiver.numbers(), [1, 0]);
}
