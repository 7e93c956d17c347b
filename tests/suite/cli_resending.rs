//! `send --file` resends the events of a batch that the server could not take yet.

use std::sync::Arc;

use axum::routing::{get, post};
use axum::{Json, Router};
use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::support::{Ran, hookwright, run};

/// Sends events whose data is 1 to `count`. `status` gets an event's position in its batch and its data.
/// Returns the data of each batch that arrived.
async fn send_file(count: u64, status: fn(usize, u64) -> u16) -> (Ran, Vec<Vec<u64>>) {
    let batches = Arc::new(Mutex::new(Vec::new()));
    let received = batches.clone();
    let publish = async move |body: String| {
        let body: Value = serde_json::from_str(&body).unwrap();
        let events = body["events"].as_array().unwrap();
        let numbers: Vec<_> = events.iter().map(|event| event["data"].as_u64().unwrap()).collect();
        let result = |(at, n): (_, &u64)| json!({"status": status(at, *n), "error": {"detail": "the cause"}});
        let results: Vec<_> = numbers.iter().enumerate().map(result).collect();
        received.lock().push(numbers);
        Json(json!({"results": results}))
    };
    let server = Router::new()
        .route("/openapi.json", get(async || Json(json!({"info": {"title": "Hookwright"}}))))
        .route("/api/v1/events/batch", post(publish));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, server).into_future());

    let file = tempfile::NamedTempFile::new().unwrap();
    let lines: String = (1..=count).map(|n| format!("{}\n", json!({"type": "a", "data": n}))).collect();
    std::fs::write(&file, lines).unwrap();
    let path = file.path().to_str().unwrap();
    let ran = run(hookwright(&["send", "-t", "acme", "-f", path, "--key", "key", "--url", &url])).await;
    (ran, batches.lock().clone())
}

#[tokio::test]
async fn deferred_events_are_resent_in_order_for_as_long_as_some_get_through() {
    let (ran, batches) = send_file(9, |position, number| match (position, number) {
        (_, 3) => 400,
        (0, _) => 202,
        _ => [429, 503][position % 2],
    })
    .await;
    ran.fails(1, "line 3: the cause");
    assert_eq!(ran.out, "8 published, 0 sent before, 1 refused.\n");
    assert_eq!(batches[1], [2, 4, 5, 6, 7, 8, 9]);
    assert_eq!(batches.iter().map(|batch| batch[0]).collect::<Vec<_>>(), [1, 2, 4, 5, 6, 7, 8, 9]);
}

#[tokio::test]
async fn an_event_that_is_always_deferred_stops_the_file_without_being_called_refused() {
    let (ran, batches) = send_file(101, |_, number| if number == 2 { 503 } else { 202 }).await;
    ran.fails(5, "stopped at line 2, and it is safe to send the file again: the cause");
    assert_eq!(batches[1..], [[2]; 5]);
}
