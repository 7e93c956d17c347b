//! Changing the rate limit of a webhook that has a backlog, and filtering its log.

use std::time::Instant;

use hookwright_tests::{Caller, Receiver, eventually, text};
use serde_json::json;

use crate::median;
use crate::scenes::{folder, serve};

/// When the newest delivery is due, in seconds since 1970, or `None` while it has not been given a later slot.
async fn last_slot(tenant: &Caller, webhook: &str) -> Option<u64> {
    let latest = tenant.latest(webhook).await;
    let seconds = |field| text(&latest[field]).parse::<hookwright_model::Time>().unwrap().seconds();
    Some(seconds("next_attempt_at")).filter(|due| *due > seconds("created_at") + 600)
}

/// Returns the seconds until the whole backlog has slots under a new limit, and the slowest empty filter in ms.
async fn measure(waiting: usize) -> (f64, f64) {
    let (folder, receiver) = (folder(), Receiver::start());
    let serve = serve(folder.path()).await;
    let acme = serve.admin.tenant("acme", json!({})).await;
    let (webhook, _) = acme.subscribe(json!({"url": receiver.url, "rate_limit": 1})).await;
    acme.publish_numbers("a", 0..waiting).await;
    let before = eventually("the backlog is deferred", async || last_slot(&acme, &webhook).await).await;

    // A second webhook has nothing pending, though the first may share its part of the index.
    let (idle, _) = acme.subscribe(json!({"url": receiver.url, "events": ["none"]})).await;
    let mut slowest = 0.0_f64;
    for (path, status) in [(&idle, "pending"), (&webhook, "retrying"), (&webhook, "dead"), (&webhook, "held")]
    {
        let start = Instant::now();
        assert_eq!(acme.get(&format!("{path}/deliveries?status={status}")).await.is(200)["data"], json!([]));
        slowest = slowest.max(start.elapsed().as_secs_f64() * 1000.0);
    }

    let start = Instant::now();
    acme.patch(&webhook, json!({"rate_limit": 2})).await.is(200);
    eventually("the backlog has new slots", async || {
        last_slot(&acme, &webhook).await.filter(|after| *after < before)
    })
    .await;
    (start.elapsed().as_secs_f64(), slowest)
}

pub async fn run() {
    for waiting in [10_000, 40_000] {
        let (changes, filters): (Vec<_>, Vec<_>) =
            [measure(waiting).await, measure(waiting).await, measure(waiting).await].into_iter().unzip();
        println!(
            "With {waiting} deliveries waiting: a new rate limit reaches the last in {:.1} s, and the slowest status \
             filter with no match takes {:.1} ms",
            median(changes),
            median(filters)
        );
    }
}
