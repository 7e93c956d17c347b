//! Calling the API, in this process or over HTTP.

use axum::body::Body;
use axum::http::{HeaderMap, Request};
use hookwright_api::App;
use http_body_util::BodyExt;
use serde_json::{Value, json};

use crate::eventually;

#[derive(Clone)]
enum Target {
    App(App),
    Url(reqwest::Client, String),
}

#[derive(Clone)]
pub struct Caller {
    target: Target,
    headers: Vec<(String, String)>,
}

pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
}

#[track_caller]
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not text"))
}

impl Answer {
    #[track_caller]
    pub fn is(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{:.2000}", self.text);
        serde_json::from_str(&self.text).unwrap_or_default()
    }

    /// Asserts that the response is a problem whose `detail` contains these words.
    #[track_caller]
    pub fn is_refused(&self, status: u16, words: &str) {
        let problem = self.is(status);
        assert_eq!(self.headers["content-type"], "application/problem+json");
        assert!(text(&problem["detail"]).contains(words), "`{words}` is not in {problem}");
    }
}

impl Caller {
    pub fn of_app(app: App) -> Self {
        Self { target: Target::App(app), headers: Vec::new() }
    }

    pub fn of_url(url: &str) -> Self {
        assert!(
            ["http://127.0.0.1:", "http://localhost:"].iter().any(|local| url.starts_with(local)),
            "{url} is not loopback"
        );
        let client = reqwest::Client::builder()
            .tls_backend_preconfigured(hookwright_egress::tls_config(None).unwrap());
        let client = client.no_proxy().redirect(reqwest::redirect::Policy::none()).build().unwrap();
        Self { target: Target::Url(client, url.trim_end_matches('/').into()), headers: Vec::new() }
    }

    pub fn without(&self, name: &str) -> Self {
        let mut caller = self.clone();
        caller.headers.retain(|(other, _)| other != name);
        caller
    }

    pub fn with(&self, name: &str, value: &str) -> Self {
        let mut caller = self.without(name);
        caller.headers.push((name.into(), value.into()));
        caller
    }

    pub fn header(&self, name: &str) -> &str {
        &self.headers.iter().find(|(other, _)| other == name).unwrap().1
    }

    pub fn with_key(&self, key: &str) -> Self {
        self.with("authorization", &format!("Bearer {key}"))
    }

    /// `path` is relative to the server's root. An error means that the request got no response.
    pub async fn try_send(&self, method: &str, path: &str, body: Vec<u8>) -> reqwest::Result<Answer> {
        let request = self
            .headers
            .iter()
            .fold(Request::builder().method(method), |request, (name, value)| request.header(name, value));
        let (parts, bytes) = match &self.target {
            Target::App(app) => {
                let (parts, body) =
                    app.answer(request.uri(path).body(Body::from(body)).unwrap()).await.into_parts();
                ((parts.status, parts.headers), body.collect().await.unwrap().to_bytes())
            }
            Target::Url(client, url) => {
                let response = client
                    .execute(request.uri(format!("{url}{path}")).body(body).unwrap().try_into()?)
                    .await?;
                ((response.status(), response.headers().clone()), response.bytes().await?)
            }
        };
        Ok(Answer {
            status: parts.0.as_u16(),
            headers: parts.1,
            text: String::from_utf8(bytes.into()).unwrap(),
        })
    }

    pub async fn send(&self, method: &str, path: &str, body: impl Into<Vec<u8>>) -> Answer {
        self.try_send(method, path, body.into()).await.unwrap()
    }

    /// `path` is under `/api/v1`, here and below.
    pub async fn get(&self, path: &str) -> Answer {
        self.send("GET", &format!("/api/v1{path}"), "").await
    }

    pub async fn post(&self, path: &str, body: impl ToString) -> Answer {
        self.send("POST", &format!("/api/v1{path}"), body.to_string()).await
    }

    pub async fn put(&self, path: &str, body: impl ToString) -> Answer {
        self.send("PUT", &format!("/api/v1{path}"), body.to_string()).await
    }

    pub async fn patch(&self, path: &str, body: impl ToString) -> Answer {
        self.send("PATCH", &format!("/api/v1{path}"), body.to_string()).await
    }

    pub async fn delete(&self, path: &str) -> Answer {
        self.send("DELETE", &format!("/api/v1{path}"), "").await
    }

    /// Makes a tenant, and returns the admin acting for it.
    pub async fn tenant(&self, id: &str, fields: Value) -> Self {
        self.put(&format!("/tenants/{id}"), fields).await.is(200);
        self.with("tenant-id", id)
    }

    /// Makes a profile that extends `standard`, and a tenant of the same name under it.
    pub async fn tenant_under(&self, id: &str, toml: &str) -> Self {
        self.put(&format!("/profiles/{id}"), format!("extends = \"standard\"\n{toml}")).await.is(200);
        self.tenant(id, json!({"profile": id})).await
    }

    /// Makes a key for a tenant, and returns a caller who has only that.
    pub async fn key_of(&self, tenant: &str) -> Self {
        let key = self.post(&format!("/tenants/{tenant}/keys"), "").await.is(201);
        self.without("tenant-id").with_key(text(&key["key"]))
    }

    /// Makes a webhook, and returns its path and the response.
    pub async fn subscribe(&self, fields: Value) -> (String, Value) {
        let webhook = self.post("/webhooks", fields).await.is(201);
        (format!("/webhooks/{}", text(&webhook["id"])), webhook)
    }

    pub async fn publish(&self, event_type: &str, data: impl std::fmt::Display) -> Value {
        self.post("/events", format!(r#"{{"type":"{event_type}","data":{data}}}"#)).await.is(202)
    }

    /// Publishes events whose data are these numbers, in batches.
    pub async fn publish_numbers(&self, event_type: &str, numbers: std::ops::Range<usize>) {
        for batch in Vec::from_iter(numbers).chunks(100) {
            let events: Vec<_> =
                batch.iter().map(|number| json!({"type": event_type, "data": number})).collect();
            let answer = self.post("/events/batch", json!({"events": events})).await.is(202);
            assert!(
                answer["results"].as_array().unwrap().iter().all(|result| result["status"] == 202),
                "{answer}"
            );
        }
    }

    /// Reads every page of a list.
    pub async fn list(&self, path: &str) -> Vec<Value> {
        let (mut items, mut cursor) = (Vec::new(), String::new());
        loop {
            let page = self
                .get(&format!("{path}{}cursor={cursor}", if path.contains('?') { '&' } else { '?' }))
                .await
                .is(200);
            let data = page["data"].as_array().unwrap();
            items.extend(data.iter().cloned());
            let Some(next) = page["next_cursor"].as_str() else { return items };
            assert!(!data.is_empty(), "a page with a cursor is empty");
            cursor = next.into();
        }
    }

    pub async fn latest(&self, webhook: &str) -> Value {
        self.get(&format!("{webhook}/deliveries?limit=1")).await.is(200)["data"][0].clone()
    }

    /// Waits until the webhook's latest delivery has this status.
    pub async fn latest_when(&self, webhook: &str, status: &str) -> Value {
        eventually(&format!("a delivery is {status}"), async || {
            Some(self.latest(webhook).await).filter(|found| found["status"] == status)
        })
        .await
    }
}
