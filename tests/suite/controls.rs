//! Strict order, rate limits, filters and the inbox.

use std::sync::Arc;

use hookwright_embedded::SqliteTable;
use hookwright_model::{Span, Time};
use hookwright_store::Clock;
use hookwright_tests::{World, text};
use serde_json::{Value, json};

use crate::support::each;

on_both_tables! {
    async fn a_strict_line_waits_through_hours_and_goes_on_when_its_head_dies_or_is_skipped(world) {
        let (acme, webhook) = world.under("ordering = 'strict'\n[retry]\ndelays = ['5h']\njitter = 0.0").await;
        world.receiver.answer([500, 500, 500, 200]);
        acme.publish_numbers("a", 0..4).await;
        world.settle().await;
        world.advance(Span::hours(4)).await;
        world.minute().await;
        assert_eq!(world.receiver.numbers(), [0]);
        assert_eq!(acme.list(&format!("{webhook}/deliveries?status=pending")).await.len(), 3);
        world.advance(Span::hours(1)).await;

        let line = acme.get(&format!("{webhook}/line")).await.is(200);
        assert_eq!((&line["head"]["status"], &line["waiting"]), (&json!("retrying"), &json!(2)));
        let skip = |delivery: &Value| format!("{webhook}/deliveries/{}/skip", text(&delivery["id"]));
        acme.post(&skip(&acme.latest(&webhook).await), "").await.is_refused(409, "no attempt due");
        assert_eq!(acme.post(&skip(&line["head"]), "").await.is(200)["status"], "cancelled");
        world.run_out().await;
        assert_eq!(world.receiver.numbers(), [0, 0, 1, 2, 3]);
        assert_eq!(acme.get(&format!("{webhook}/line")).await.is(200), json!({"head": null, "waiting": 0}));
    }

    async fn a_replay_keeps_the_order_that_the_webhook_has_now(world) {
        let (acme, webhook, _) = world.acme("standard").await;
        acme.patch(&webhook, json!({"enabled": false})).await.is(200);
        acme.publish_numbers("a", 0..30).await;
        acme.patch(&webhook, json!({"enabled": true, "ordering": "strict"})).await.is(200);
        assert_eq!(acme.post(&format!("{webhook}/replay"), "").await.is(202)["replayed"], 30);
        world.receiver.answer([500, 200]);
        world.run_out().await;
        assert_eq!(world.receiver.numbers(), Vec::from_iter([0].into_iter().chain(0..30)));
    }

    async fn what_is_under_way_meets_a_changed_limit_or_mode_at_once(world) {
        let (acme, webhook, _) = world.acme("standard").await;
        acme.patch(&webhook, json!({"rate_limit": 1})).await.is(200);
        acme.publish_numbers("a", 0..3).await;
        let store = &world.retrier.pipeline.store;
        let stored = store.tenant_webhooks(&"acme".parse().unwrap()).await.unwrap().unwrap().webhooks.remove(0);
        for _ in 0..10 {
            store.reserve_rate_slot(&stored, stored.rate_limit.unwrap()).await.unwrap();
        }
        world.settle().await;
        assert_eq!(world.receiver.count(), 0);
        world.receiver.answer([500]);
        acme.patch(&webhook, json!({"rate_limit": null})).await.is(200);
        world.settle().await;
        assert_eq!(world.receiver.count(), 3);
        acme.patch(&webhook, json!({"mode": "poll"})).await.is(200);
        world.settle().await;
        assert_eq!(acme.list(&format!("{webhook}/inbox")).await.len(), 3);
    }

    async fn switching_between_push_and_poll_loses_nothing(world) {
        let (acme, webhook, _) = world.acme("standard").await;
        acme.publish("a", 0).await;
        assert_eq!(acme.patch(&webhook, json!({"mode": "poll"})).await.is(200)["url"], Value::Null);
        acme.publish("a", 1).await;
        world.run_out().await;
        assert_eq!((acme.list(&format!("{webhook}/inbox?limit=1")).await.len(), world.receiver.count()), (2, 0));
        assert_eq!(acme.list(&format!("{webhook}/deliveries?status=pending")).await.len(), 2);
        acme.patch(&webhook, json!({"mode": "push"})).await.is_refused(400, "`url`");
        acme.patch(&webhook, json!({"mode": "push", "url": world.receiver.url})).await.is(200);
        world.settle().await;
        assert_eq!(world.receiver.count(), 2);
        world.minute().await;
        assert_eq!(each(&acme.list(&format!("{webhook}/deliveries")).await, "status"), json!(["succeeded", "succeeded"]));
        acme.get(&format!("{webhook}/inbox")).await.is_refused(409, "`mode`");
    }
}

#[tokio::test]
async fn what_waits_in_line_past_its_retention_is_still_sent() {
    let folder = tempfile::tempdir().unwrap();
    let table = Arc::new(SqliteTable::open(&folder.path().join("test.db")).unwrap());
    let world = World::on(table.clone());
    let (acme, _) =
        world.under("ordering = 'strict'\nretention = '1d'\n[retry]\ndelays = ['3d']\njitter = 0.0").await;
    world.receiver.answer([500, 200]);
    acme.publish_numbers("a", 0..2).await;
    world.settle().await;
    for _ in 0..73 {
        world.clock.advance(Span::minutes(59));
        table.reap(world.clock.now()).await.unwrap();
        world.minute().await;
    }
    assert_eq!(world.receiver.numbers(), [0, 0, 1]);
}

#[tokio::test]
async fn a_backlog_under_a_rate_limit_is_put_back_once_and_uses_up_no_attempt() {
    let world = World::start();
    let (acme, webhook, _) = world.acme("standard").await;
    acme.patch(&webhook, json!({"rate_limit": 2})).await.is(200);
    acme.publish_numbers("a", 0..20).await;
    let mut wakes = std::mem::take(&mut *world.timer.wakes.lock());
    // The first three are close enough to wait for. Their handlers are still waiting while the rest book.
    let later = wakes.split_off(3);
    tokio::join!(futures_util::future::join_all(wakes.into_iter().map(|wake| world.deliver(wake))), async {
        world.receiver.wait_for(1).await;
        for wake in later {
            world.deliver(wake).await;
        }
        world.clock.advance(Span::seconds(1));
    });
    let put_back = world.timer.wakes.lock().clone();
    assert!(
        put_back.len() == 17
            && put_back.windows(2).all(|pair| pair[1].at.since(pair[0].at) == Span::millis(500))
    );
    world.clock.advance_to(Time::from_seconds(world.clock.now().seconds() + 1));
    for wake in put_back {
        world.clock.advance_to(wake.at + Span::millis(400));
        world.deliver(wake).await;
    }
    let log = acme.list(&format!("{webhook}/deliveries?status=succeeded")).await;
    assert_eq!((each(&log, "retry_count"), world.receiver.count()), (json!(vec![0; 20]), 20));
}

#[tokio::test]
async fn a_setting_that_makes_no_sense_is_refused_by_name() {
    let world = World::start();
    let acme = world.admin.tenant("acme", json!({"profile": "permix"})).await;
    let url = &world.receiver.url;
    for (fields, words) in [
        (json!({"mode": "poll", "rate_limit": 5}), "`rate_limit`: it does not apply to an inbox"),
        (json!({"mode": "poll", "ordering": "strict"}), "`ordering`: it does not apply to an inbox"),
        (json!({"mode": "poll", "headers": {"a": "b"}}), "`headers`"),
        (json!({"mode": "poll", "url": url}), "`url`: an inbox has no URL"),
        (json!({"url": url, "rate_limit": 5}), "`rate_limit`: it cannot be combined with `first_attempt`"),
        (json!({"url": url, "ordering": "none", "rate_limit": 0}), "`rate_limit`: use a whole number"),
        (
            json!({"url": url, "filter": {"data": [{"wildcard": "*"}]}}),
            "`filter`: at `data`, the operator `wildcard` is not supported",
        ),
        (json!({"url": url, "filter": {"data": ["x".repeat(4096)]}}), "at most 4 KiB"),
    ] {
        acme.post("/webhooks", fields).await.is_refused(400, words);
    }
    let (path, _) = acme
        .subscribe(
            json!({"url": url, "ordering": "strict", "rate_limit": 5, "filter": {"type": [{"prefix": "a"}]}}),
        )
        .await;
    let shown = acme.get(&path).await.is(200);
    assert_eq!((acme.put(&path, &shown).await.is(200), &shown["rate_limit"]), (shown.clone(), &json!(5)));
}

#[tokio::test]
async fn listen_reads_an_inbox_and_acknowledges_what_a_local_url_takes() {
    let (shell, local) = (crate::commands::Shell::open().await, hookwright_tests::Receiver::start());
    shell.run("tenants create acme").await.ok();
    let created = shell.json("webhooks create -t acme --mode poll --id wh").await;
    let acme = shell.serve.admin.with("tenant-id", "acme");
    acme.publish_numbers("a", 0..3).await;
    local.answer([200, 500, 200]);
    let _listen = hookwright_tests::Process::start(
        shell.command(&format!("listen -t acme --inbox wh --forward {}", local.url)),
    );
    acme.latest_when("/webhooks/wh", "succeeded").await;
    assert_eq!(local.numbers(), [0, 1, 1, 2]);
    assert!(crate::support::is_signed(&local.last(), &created["secret"]));
}
