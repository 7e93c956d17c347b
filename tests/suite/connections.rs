//! When `serve` has no connection to spare, strangers and greedy tenants lose theirs first.

use hookwright_tests::{ADMIN_KEY, Caller, PATIENCE, Serve};
use serde_json::json;
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::product;

/// A server whose limit on file descriptors leaves room for 80 connections.
pub async fn small_server() -> (Serve, TempDir) {
    let data = TempDir::new().unwrap();
    (Serve::start(Serve::command(product(), data.path(), "ulimit -n 900;")).await, data)
}

pub async fn open(serve: &Serve, start: &str) -> TcpStream {
    let mut stream = TcpStream::connect(serve.url.trim_start_matches("http://")).await.unwrap();
    stream.write_all(start.as_bytes()).await.unwrap();
    stream
}

/// Reads the head of the next response.
pub async fn next_head(stream: &mut TcpStream) -> String {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        head.push(tokio::time::timeout(PATIENCE, stream.read_u8()).await.unwrap().unwrap().into());
    }
    head
}

fn post_head(path: &str, authorization: &str, length: usize) -> String {
    format!(
        "POST {path} HTTP/1.1\r\nHost: a\r\nAuthorization: {authorization}\r\n\
         Expect: 100-continue\r\nContent-Length: {length}\r\n\r\n"
    )
}

/// Returns once the server has checked the key and is waiting for the body.
pub async fn begin_upload(serve: &Serve, path: &str, authorization: &str, length: usize) -> TcpStream {
    let mut stream = open(serve, &post_head(path, authorization, length)).await;
    assert!(next_head(&mut stream).await.starts_with("HTTP/1.1 100"));
    stream
}

#[tokio::test(flavor = "multi_thread")]
async fn connections_held_by_strangers_or_one_tenant_stop_nobody_else() {
    let (serve, _data) = small_server().await;
    let greedy = serve.admin.tenant("greedy", json!({})).await.key_of("greedy").await;
    let other = serve.admin.tenant("other", json!({})).await.key_of("other").await;
    let (admin, greedy, other) =
        (serve.admin.header("authorization"), greedy.header("authorization"), other.header("authorization"));
    let (event, webhook) = (r#"{"tenant_id":"other","type":"a","data":1}"#, r#"{"mode":"poll"}"#);
    for start in [
        String::new(),
        "GET /health HTT".into(),
        "GET /health HTTP/1.1\r\nHost: a\r\n\r\n".into(),
        post_head("/portal/operator/sign-in", "none", 99),
        format!("GET /api/v1/webhooks HTTP/1.1\r\nHost: a\r\nAuthorization: {greedy}\r\n\r\n"),
        post_head("/api/v1/webhooks", greedy, 99),
    ] {
        let in_progress = [
            (begin_upload(&serve, "/api/v1/events", admin, event.len()).await, event, "HTTP/1.1 202"),
            (begin_upload(&serve, "/api/v1/webhooks", other, webhook.len()).await, webhook, "HTTP/1.1 201"),
        ];
        let mut held = Vec::new();
        for _ in 0..200 {
            held.push(open(&serve, &start).await);
        }
        let newcomer = || Caller::of_url(&serve.url);
        newcomer().with_key(ADMIN_KEY).post("/events", event).await.is(202);
        newcomer().with("authorization", other).get("/webhooks").await.is(200);
        newcomer().send("GET", "/health", "").await.is(200);
        for (mut stream, body, status) in in_progress {
            stream.write_all(body.as_bytes()).await.unwrap();
            assert!(next_head(&mut stream).await.starts_with(status), "{start}");
        }
    }
}

/// A reverse proxy sends the requests of different callers over the same connections.
#[tokio::test(flavor = "multi_thread")]
async fn a_connection_that_the_operator_used_earlier_does_not_protect_a_stranger() {
    let ((serve, _data), mut held) = (small_server().await, Vec::new());
    let by_admin = format!("HEAD /metrics HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {ADMIN_KEY}\r\n\r\n");
    for _ in 0..100 {
        let mut stream = open(&serve, &by_admin).await;
        assert!(next_head(&mut stream).await.starts_with("HTTP/1.1 200"));
        stream.write_all(post_head("/portal/operator/sign-in", "none", 99).as_bytes()).await.unwrap();
        assert!(next_head(&mut stream).await.starts_with("HTTP/1.1 100"));
        held.push(stream);
    }
}
