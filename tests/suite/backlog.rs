//! Work on one webhook's backlog costs time in proportion to that backlog, and to nothing else.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use async_trait::async_trait;
use hookwright_model::{InstanceId, Span, Task, Time};
use hookwright_store::{Addition, IndexEntry, Key, Outcome, Query, Result, Row, SystemRandom, Table, Write};
use hookwright_tests::{World, eventually};
use parking_lot::Mutex;
use serde_json::json;

use crate::support::{serve, serve_in};

/// Counts the rows and index entries that are read, and lists the sort keys of the rows that are deleted.
struct Counting(Arc<dyn Table>, Arc<AtomicUsize>, Arc<Mutex<Vec<String>>>);

impl Counting {
    fn count<T>(&self, found: Result<Vec<T>>) -> Result<Vec<T>> {
        self.1.fetch_add(found.as_ref().map_or(0, Vec::len), Ordering::Relaxed);
        found
    }
}

#[async_trait]
impl Table for Counting {
    async fn get(&self, key: &Key) -> Result<Option<Row>> {
        self.0.get(key).await
    }

    async fn get_many(&self, keys: &[Key]) -> Result<Vec<Option<Row>>> {
        self.count(self.0.get_many(keys).await)
    }

    async fn query(&self, query: &Query) -> Result<Vec<Row>> {
        self.count(self.0.query(query).await)
    }

    async fn query_index(&self, query: &Query) -> Result<Vec<IndexEntry>> {
        self.count(self.0.query_index(query).await)
    }

    async fn write(&self, write: Write) -> Result<Outcome> {
        if let Write::Delete(key, _) = &write {
            self.2.lock().push(key.sort.clone());
        }
        self.0.write(write).await
    }

    async fn transact(&self, writes: Vec<Write>) -> Result<Outcome> {
        self.0.transact(writes).await
    }

    async fn delete_many(&self, keys: Vec<Key>) -> Result<()> {
        self.0.delete_many(keys).await
    }

    async fn add(&self, addition: Addition) -> Result<u64> {
        self.0.add(addition).await
    }
}

#[tokio::test]
async fn a_filter_with_no_match_and_a_change_of_mode_read_no_more_than_they_need() {
    const BACKLOG: usize = 3000;
    let reads = Arc::new(AtomicUsize::new(0));
    let world = World::wrapping(|table| Arc::new(Counting(table, reads.clone(), Arc::default())));
    let (acme, webhook) = world.under("[retry]\ndelays = ['5h']").await;
    let reads_for = async |status: &str| {
        reads.store(0, Ordering::Relaxed);
        let page = acme.get(&format!("{webhook}/deliveries?status={status}")).await.is(200);
        (page["data"].as_array().unwrap().len(), reads.load(Ordering::Relaxed))
    };
    acme.publish_numbers("a", 0..BACKLOG).await;
    assert_eq!(reads_for("retrying").await, (0, 0));
    world.receiver.answer([500]);
    world.settle().await;
    for status in ["pending", "dead", "held"] {
        assert_eq!(reads_for(status).await, (0, 0), "{status}");
    }
    assert_eq!(acme.list(&format!("{webhook}/deliveries?status=retrying&limit=1000")).await.len(), BACKLOG);

    reads.store(0, Ordering::Relaxed);
    acme.patch(&webhook, json!({"mode": "poll"})).await.is(200);
    world.minute().await;
    assert!(reads.load(Ordering::Relaxed) < 3 * BACKLOG, "{reads:?} reads");
    assert_eq!(acme.list(&format!("{webhook}/inbox?limit=1000")).await.len(), BACKLOG);
    assert_eq!(world.retrier.pipeline.store.jobs(None, 1).await, Ok(vec![]));
}

/// The stuck delivery's webhook cannot be unsealed, so every attempt ends in an internal error.
#[tokio::test]
async fn a_stuck_delivery_keeps_its_own_event_and_does_not_stop_other_rows_from_expiring() {
    let (first, data) = serve().await;
    drop(first);
    let folder = hookwright_embedded::Folder::open(data.path()).unwrap();
    let world = World::on(Arc::new(folder.table(&SystemRandom).unwrap().0));
    let (stuck, ..) = world.acme("standard").await;
    stuck.publish("a", "\"needed\"").await;
    world.clock.advance(Span::hours(1));
    world.admin.tenant("other", json!({})).await.publish("a", 1).await;
    drop((world, stuck, folder));

    // The test's clock is long past, so for the real one both events have expired.
    let _serve = serve_in(&data).await;
    let database = rusqlite::Connection::open(data.path().join("hookwright.db")).unwrap();
    let events = |tenant: &str| -> usize {
        let sql = "SELECT count(*) FROM rows WHERE partition LIKE 'e#%' AND doc LIKE '%\"tenant\":\"' || ?1 || '\"%'";
        database.query_row(sql, [tenant], |row| row.get(0)).unwrap()
    };
    eventually("the other tenant's event has expired", async || (events("other") == 0).then_some(())).await;
    assert_eq!(events("acme"), 1);
}

#[tokio::test]
async fn one_webhooks_backlog_does_not_hide_a_lost_message_from_the_sweep() {
    let world = World::start();
    let (busy, ..) = world.acme("standard").await;
    busy.publish_numbers("a", 0..1100).await;
    world.clock.advance(Span::minutes(1));
    let quiet = world.admin.tenant("quiet", json!({})).await;
    quiet.subscribe(json!({"url": world.receiver.url})).await;
    quiet.publish("a", 1).await;
    let lost = world.timer.wakes.lock().pop().unwrap().pointer.delivery;

    world.clock.advance(Span::minutes(16));
    assert_eq!(world.retrier.sweep(Time::MAX).await, Ok(50));
    assert!(world.timer.wakes.lock().iter().any(|wake| wake.pointer.delivery == lost));
}

#[tokio::test]
async fn one_tenants_jobs_do_not_delay_another_tenants() {
    let deleted = Arc::new(Mutex::new(Vec::new()));
    let world = World::wrapping(|table| Arc::new(Counting(table, Arc::default(), deleted.clone())));
    let (store, mut ids) = (&world.retrier.pipeline.store, Vec::new());
    for tenant in [1; 200].into_iter().chain([2]) {
        let job = store.new_job(Task::EraseEvents(InstanceId(tenant)));
        store.add_job(&job).await.unwrap();
        ids.push(job.id.to_string());
        world.clock.advance(Span::millis(1));
    }
    world.clock.advance(Span::minutes(2));
    world.retrier.work(Time::MAX).await.unwrap();
    let finished = deleted.lock();
    assert_eq!((finished.len(), &finished[1]), (201, &ids[200]));
}

#[tokio::test]
async fn a_retry_reaches_the_inbox_when_the_mode_changes_while_the_webhook_is_disabled() {
    let world = World::start();
    let (acme, webhook) = world.under("[retry]\ndelays = ['5h']").await;
    world.receiver.answer([500]);
    acme.publish("a", 1).await;
    world.settle().await;
    for change in [json!({"enabled": false}), json!({"mode": "poll"})] {
        acme.patch(&webhook, change).await.is(200);
    }
    world.minute().await;
    acme.patch(&webhook, json!({"enabled": true})).await.is(200);
    assert_eq!(acme.list(&format!("{webhook}/inbox")).await.len(), 1);
}
