//! A publisher, and a receiver that only notes when each delivery arrives.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::http::{StatusCode, Uri};
use futures_util::future::join_all;
use hookwright_tests::{Caller, eventually};
use parking_lot::Mutex;
use serde_json::json;

#[derive(Clone, Copy)]
pub struct Load {
    pub events: usize,
    pub fanout: usize,
    /// Events a second. If this is not set, 64 publishers send as fast as they get responses.
    pub rate: Option<u32>,
}

pub struct Figures {
    pub per_second: f64,
    pub p50_ms: f64,
    pub p99_ms: f64,
}

/// About a kilobyte, with the event's number first.
pub fn data(number: usize) -> String {
    let lines: Vec<_> = (0..14)
        .map(|line| {
            format!(
                r#"{{"id":"il_{:016x}","name":"Team plan, seat {line}","amount":1290}}"#,
                rand::random::<u64>()
            )
        })
        .collect();
    format!(r#"{{"number":{number},"lines":[{}]}}"#, lines.join(","))
}

impl Load {
    pub async fn run(self, admin: &Caller) -> Figures {
        let arrivals = Arc::<Mutex<HashMap<(String, usize), Instant>>>::default();
        let (listener, noted) =
            (tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap(), arrivals.clone());
        let address = listener.local_addr().unwrap();
        let receive = async move |uri: Uri, body: String| {
            let number =
                body.split_once("\"number\":").unwrap().1.split_once(',').unwrap().0.parse().unwrap();
            noted.lock().entry((uri.path().into(), number)).or_insert_with(Instant::now);
            StatusCode::NO_CONTENT
        };
        let receiver =
            tokio::spawn(axum::serve(listener, axum::Router::new().fallback(receive)).into_future());
        let tenant = admin.tenant(&format!("load-{}", rand::random::<u32>()), json!({})).await;
        for place in 0..self.fanout {
            tenant.subscribe(json!({"url": format!("http://{address}/{place}")})).await;
        }

        let (start, next) = (Instant::now(), Cell::new(0));
        let published = RefCell::new(vec![start; self.events]);
        let publisher = async |_| {
            while let Some(number) = Some(next.replace(next.get() + 1)).filter(|number| *number < self.events)
            {
                if let Some(rate) = self.rate {
                    tokio::time::sleep_until((start + Duration::from_secs(number as u64) / rate).into())
                        .await;
                }
                published.borrow_mut()[number] = Instant::now();
                let answer = tenant
                    .post("/events", format!(r#"{{"type":"load.tick","data":{}}}"#, data(number)))
                    .await;
                assert_eq!(answer.status, 202, "{}", answer.text);
            }
        };
        join_all((0..64).map(publisher)).await;
        eventually("every delivery arrives", async || {
            (arrivals.lock().len() == self.events * self.fanout).then_some(())
        })
        .await;
        receiver.abort();

        let (arrivals, published) = (arrivals.lock(), published.into_inner());
        let mut waits: Vec<_> = arrivals.iter().map(|((_, number), at)| *at - published[*number]).collect();
        waits.sort_unstable();
        let percentile = |share: usize| waits[(waits.len() - 1) * share / 100].as_secs_f64() * 1000.0;
        let seconds = (*arrivals.values().max().unwrap() - start).as_secs_f64();
        Figures { per_second: waits.len() as f64 / seconds, p50_ms: percentile(50), p99_ms: percentile(99) }
    }
}
