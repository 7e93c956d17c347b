//! Why a call failed, and what that means for retries and for the exit code.

use std::process::ExitCode;

use reqwest::StatusCode;

/// An error response, or the lack of any response.
#[derive(Debug, thiserror::Error)]
#[error("{detail}")]
pub struct Failure {
    pub status: Option<StatusCode>,
    pub field: Option<String>,
    pub detail: String,
    /// The server is not Hookwright, so the request was not sent.
    pub(super) is_wrong_server: bool,
}

impl Failure {
    pub fn new(status: StatusCode, detail: String) -> Self {
        Self { status: Some(status), field: None, detail, is_wrong_server: false }
    }

    pub(super) fn unreachable(base: &str, error: reqwest::Error) -> Self {
        let cause = anyhow::Error::from(error).root_cause().to_string();
        let detail = format!("{base} did not respond ({cause}); check --url, and that Hookwright is running");
        Self { status: None, field: None, detail, is_wrong_server: false }
    }

    /// Whether the same request may succeed later.
    pub fn is_transient(&self) -> bool {
        self.status.is_none_or(|status| status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS)
    }

    /// Whether every other request would fail as well.
    pub fn is_fatal(&self) -> bool {
        self.is_transient() || self.is_wrong_server || self.status == Some(StatusCode::UNAUTHORIZED)
    }

    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(match self.status.map(|status| status.as_u16()) {
            _ if self.is_transient() => 5,
            Some(401 | 403) => 3,
            Some(404) => 4,
            _ => 1,
        })
    }
}
