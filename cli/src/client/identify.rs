//! Checking that a server is Hookwright before it is trusted with a key or a request body.
//!
//! This guards against a mistaken `--url`. Only TLS protects against a server that imitates Hookwright.

use hookwright_api::IDENTITY_HEADER;
use reqwest::{Response, StatusCode};
use serde_json::Value;

use super::Failure;

/// The maximum size of a response that is parsed to see whether it is Hookwright's OpenAPI spec.
const MAX_SPEC_BYTES: usize = 4 << 20;

/// Checks, without sending a key, that the server at `base` is Hookwright. `advice` is appended to the error.
pub async fn probe(http: &reqwest::Client, base: &str, advice: &str) -> Result<(), Failure> {
    let unreachable = |error| Failure::unreachable(base, error);
    let get = async |path: &str| http.get(format!("{base}{path}")).send().await.map_err(unreachable);
    let require_available = |response: &Response| {
        let status = response.status();
        let detail = format!("{base} responded with {status}, so the key was not sent; check --url{advice}");
        Some(Failure::new(status, detail)).filter(Failure::is_transient).map_or(Ok(()), Err)
    };

    // A gateway may expose only /api/v1. Hookwright rejects this request, but its response has the identity header.
    let response = get("/api/v1/webhooks").await?;
    if response.headers().contains_key(IDENTITY_HEADER) && !response.status().is_redirection() {
        return Ok(());
    }
    require_available(&response)?;

    // Version 0.1.0 sends no such header, and a gateway may remove it.
    let response = get("/openapi.json").await?;
    require_available(&response)?;
    if is_our_spec(response).await.map_err(unreachable)? {
        return Ok(());
    }
    let detail =
        format!("{base} did not identify itself as Hookwright, so the key was not sent; check --url{advice}");
    Err(Failure { is_wrong_server: true, ..Failure::new(StatusCode::MISDIRECTED_REQUEST, detail) })
}

async fn is_our_spec(mut response: Response) -> reqwest::Result<bool> {
    if response.status() != StatusCode::OK {
        return Ok(false);
    }
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        if body.len() + chunk.len() > MAX_SPEC_BYTES {
            return Ok(false);
        }
        body.extend_from_slice(&chunk);
    }
    Ok(serde_json::from_slice::<Value>(&body).is_ok_and(|spec| spec["info"]["title"] == "Hookwright"))
}
