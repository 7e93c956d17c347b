//! Migrating format 1 to format 2: beside the previous release on AWS, and across crashes in a data folder.

use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering};

use hookwright_embedded::SqliteTable;
use hookwright_model::{Span, Time};
use hookwright_retry::{DEPLOY_OVERLAP, Migration};
use hookwright_store::{Condition, Error, Key, Query, Row, Table, Write};
use hookwright_tests::{Call, Caller, Reply, Watched, World, text};
use serde_json::{Value, json};

use crate::stored_format::{copy, folder_of};
use crate::support::serve_in;

/// Two webhooks with a token in their URL, each with a retry waiting, in rows as format 1 wrote them.
struct Old {
    acme: Caller,
    partitions: Vec<String>,
    deliveries: Vec<String>,
}

impl Old {
    async fn fill(world: &World) -> Self {
        let acme = world.admin.tenant_under("acme", "[retry]\ndelays = ['1s', '1h']").await;
        for (id, user) in [("alone", ""), ("empty", "PLACEHOLDER:PLACEHOLDER@")] {
            acme.subscribe(
                json!({"id": id, "url": world.receiver.url.replace("://", &format!("://{user}"))}),
            )
            .await;
        }
        let mut empty = world
            .retrier
            .pipeline
            .store
            .webhook(&"acme".parse().unwrap(), &"empty".parse().unwrap())
            .await
            .unwrap()
            .unwrap();
        let (sealer, store, before) = (&world.deliverer.sealer, &world.retrier.pipeline.store, empty.clone());
        let credentials =
            hookwright_model::Credentials { password: Some(String::new()), ..sealer.open(&empty).unwrap() };
        sealer.seal(&mut empty, &credentials, &*store.random);
        assert!(store.save_webhook(Some(&before), &empty, None, &[]).await.unwrap().is_done());

        world.receiver.answer([500]);
        let event = acme.publish("a", 1).await;
        let logs: Vec<_> = world.timer.wakes.lock().iter().map(|wake| wake.pointer.log).collect();
        world.settle().await;
        world.advance(Span::seconds(2)).await;
        let events = (0..16).map(|shard| format!("e#{}#{shard:x}", logs[0].tenant));
        let partitions = logs
            .iter()
            .flat_map(|log| [format!("d#{log}"), format!("a#{log}")])
            .chain(events)
            .chain(["t#acme".into()]);
        let path = |delivery: &Value| {
            format!("/webhooks/{}/deliveries/{}", text(&delivery["webhook_id"]), text(&delivery["id"]))
        };
        let deliveries = event["deliveries"].as_array().unwrap().iter().map(path).collect();
        let old = Self { acme, partitions: partitions.collect(), deliveries };
        for row in old.rows(&*world.table).await {
            assert!(world.table.write(Write::Put(as_format_1(row), Condition::Any)).await.unwrap().is_done());
        }
        old
    }

    async fn rows(&self, table: &dyn Table) -> Vec<Row> {
        let mut rows = Vec::new();
        for partition in &self.partitions {
            rows.extend(table.query(&Query::all(partition, 99)).await.unwrap());
        }
        rows
    }

    async fn assert_readable(&self) {
        let mut shown = self.acme.get("/webhooks").await.text;
        for path in &self.deliveries {
            shown += &self.acme.get(path).await.text;
            let retrying = format!("{}?status=retrying", path.rsplit_once('/').unwrap().0);
            assert_eq!(self.acme.list(&retrying).await.len(), 1);
        }
        assert!(shown.contains("********@") && !shown.contains("the-token"), "{shown}");
    }

    async fn assert_migrated(&self, world: &World) {
        self.assert_readable().await;
        for row in self.rows(&*world.table).await {
            let index = row.index.as_ref().map_or("", |index| &index.sort);
            assert!(!row.doc.contains("the-token"), "{row:?}");
            assert_eq!(row.format() == 2, row.key.sort.starts_with("webhook#"), "{row:?}");
            assert!(!row.key.partition.starts_with("d#") || index.starts_with('w'), "{row:?}");
            assert!(!row.key.partition.starts_with("e#") || !index.is_empty(), "{row:?}");
        }
        world.receiver.answer([Reply::from(200)]);
        world.timer.wakes.lock().clear();
        world.clock.advance(Span::hours(2));
        world.minute().await;
        let sent: Vec<_> = world.receiver.all()[4..]
            .iter()
            .map(|request| request.header("authorization").to_owned())
            .collect();
        assert_eq!(sent, ["Basic dGhlLXRva2VuOg=="; 2]);
    }
}

fn as_format_1(row: Row) -> Row {
    let doc = row.doc.replace("http://127", "http://the-token@127").replace("PLACEHOLDER", "the-token");
    let doc = doc.replace(r#""seen":true,"#, "");
    let index = row.index.and_then(|index| match index.partition.split('#').next().unwrap() {
        "due" => Some(Key { sort: index.sort[13..].into(), ..index }),
        "ev" | "failing" => None,
        _ => Some(index),
    });
    Row { doc, index, ..row }
}

async fn migrate(world: &World, overlap: Span) -> Result<bool, Error> {
    Migration { store: &world.retrier.pipeline.store, sealer: &world.deliverer.sealer, overlap }
        .run(Time::MAX)
        .await
}

on_both_tables! {
    async fn no_row_is_stamped_as_format_2_until_the_previous_release_has_ended(world) {
        let old = Old::fill(&world).await;
        old.assert_readable().await;
        assert_eq!(migrate(&world, DEPLOY_OVERLAP).await, Ok(false));
        assert!(old.rows(&*world.table).await.iter().all(|row| row.format() == 1));

        // The previous release writes its rows once more, after the first pass has been there.
        for row in old.rows(&*world.table).await.into_iter().filter(|row| !row.key.partition.starts_with("t#")) {
            assert!(world.table.write(Write::Put(as_format_1(row), Condition::Any)).await.unwrap().is_done());
        }
        assert_eq!(migrate(&world, DEPLOY_OVERLAP).await, Ok(false));
        world.clock.advance(DEPLOY_OVERLAP);
        assert_eq!(migrate(&world, DEPLOY_OVERLAP).await, Ok(true));
        old.assert_migrated(&world).await;
    }
}

#[tokio::test]
async fn a_migration_that_stops_at_any_write_loses_nothing_and_finishes_later() {
    for allowed in 0.. {
        let (folder, writes_left) = (tempfile::tempdir().unwrap(), Arc::new(AtomicIsize::new(isize::MAX)));
        let (table, counter) =
            (Arc::new(SqliteTable::open(&folder.path().join("test.db")).unwrap()), writes_left.clone());
        let world = World::on(Watched::around(table, move |call| match call {
            Call::Write(_) if counter.fetch_sub(1, Ordering::SeqCst) <= 0 => Err(Error::Full),
            _ => Ok(()),
        }));
        let old = Old::fill(&world).await;
        writes_left.store(allowed, Ordering::SeqCst);
        let was_stopped = migrate(&world, Span::ZERO).await.is_err();
        old.assert_readable().await;
        writes_left.store(isize::MAX, Ordering::SeqCst);
        assert_eq!(migrate(&world, Span::ZERO).await, Ok(true));
        old.assert_migrated(&world).await;
        if !was_stopped {
            assert!(allowed >= 8, "the migration made only {allowed} writes");
            break;
        }
    }
}

#[tokio::test]
async fn serve_leaves_no_trace_of_a_token_in_a_folder_of_format_1() {
    let folder = copy(&folder_of(1));
    let database = rusqlite::Connection::open(folder.path().join("hookwright.db")).unwrap();
    // Nothing may be sent to the sample's URLs or expire, and a deleted row leaves its bytes in a free page.
    let sql = "DELETE FROM rows WHERE index_partition LIKE 'due#%'; UPDATE rows SET expires = NULL;
        UPDATE rows SET doc = replace(doc, 'shop:********@', 'the-token@') WHERE sort NOT LIKE 'webhook#%';
        UPDATE rows SET doc = json_set(doc, '$.mode', 'push', '$.url', 'http://the-token@127.0.0.1:1') WHERE sort = 'webhook#inbox';
        INSERT INTO rows VALUES ('x', 'x', 0, NULL, NULL, NULL, replace(hex(zeroblob(9000)), '00', 'the-token'), '');
        DELETE FROM rows WHERE partition = 'x'";
    database.execute_batch(sql).unwrap();
    drop(database);
    let has_token = || {
        let read = |file: std::io::Result<std::fs::DirEntry>| std::fs::read(file.unwrap().path()).unwrap();
        folder
            .path()
            .read_dir()
            .unwrap()
            .map(read)
            .any(|bytes| bytes.windows(9).any(|part| part == b"the-token"))
    };
    assert!(has_token());
    let serve = serve_in(&folder).await;
    assert!(
        text(&serve.admin.with("tenant-id", "acme").get("/webhooks/inbox").await.is(200)["url"])
            .starts_with("http://********")
    );
    assert!(!has_token());
}
