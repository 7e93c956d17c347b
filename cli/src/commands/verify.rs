//! The `verify` command, which checks the signature of a captured request.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use hookwright_model::{Time, text};
use hookwright_signing::Rejection;
use serde_json::Value;

use super::profile::find;
use crate::client::Connection;
use crate::input;
use crate::output::{good, print_line};
use crate::receiver::{ReceivedRequest, now};

/// Verify a captured request's signature, and explain any failure
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hookwright verify request.txt --secret whsec_…
  hookwright verify body.json --profile github --secret … -H 'X-Hub-Signature-256: sha256=…'
  hookwright deliveries show wh_… dlv_… --json | hookwright verify --secret whsec_…")]
pub struct Verify {
    /// The request as HTTP text (headers, a blank line, the body), or a delivery as JSON; with -H, the body alone
    #[arg(default_value = "-")]
    file: PathBuf,
    /// The webhook's secret, or its public key
    #[arg(long)]
    secret: String,
    /// A profile's name, or a file
    #[arg(long, default_value = "standard")]
    profile: String,
    /// A header of the request (repeatable)
    #[arg(long, short = 'H', value_name = "'NAME: VALUE'", value_parser = input::header)]
    header: Vec<(String, String)>,
    /// Also check the timestamp's age, as of this time: RFC 3339, or `now`
    #[arg(long, value_name = "TIME", value_parser = |text: &str| if text == "now" { Ok(now()) } else { text.parse::<Time>() })]
    at: Option<Time>,
    #[command(flatten)]
    connection: Connection,
}

impl Verify {
    pub async fn run(self) -> Result<()> {
        let (profile, bytes) = (find(&self.profile, &self.connection).await?, input::bytes(&self.file)?);
        let mut received = match self.header.is_empty() {
            true => parse_captured(&text::decode(&bytes).with_context(|| self.file.display().to_string())?)?,
            false => ReceivedRequest { line: String::new(), headers: self.header, body: bytes },
        };
        let verify = |received: &ReceivedRequest| received.verify(&profile, self.secret.trim(), self.at);
        let Err(rejection) = verify(&received) else {
            print_line(format!(
                "{}{}",
                good("✓ The signature is right."),
                if self.at.is_some() { "" } else { " Its age was not checked: see --at." }
            ));
            return Ok(());
        };
        // Saving a body to a file often changes it in one of these ways.
        let body = text::decode(&received.body).unwrap_or_default().into_owned();
        for (restored, change) in [
            (body.clone(), "a byte-order mark or another encoding"),
            (body.trim().into(), "white space or a line break at its end"),
            (body.trim().replace("\r\n", "\n"), "CRLF line ends"),
        ] {
            received.body = restored.into();
            if rejection == Rejection::Mismatch && verify(&received).is_ok() {
                bail!(
                    "the signature does not match, because the body has gained {change}; verify the bytes as they arrived"
                );
            }
        }
        Err(rejection.into())
    }
}

fn parse_captured(text: &str) -> Result<ReceivedRequest> {
    if let Ok(json) = serde_json::from_str::<Value>(text) {
        let request = if json["request"].is_object() { &json["request"] } else { &json };
        return ReceivedRequest::from_json(request)
            .context("this is a body with no headers; give them with -H");
    }
    let text = text.trim_start();
    let split = ["\r\n\r\n", "\n\n"]
        .iter()
        .filter_map(|blank| text.split_once(blank))
        .min_by_key(|(head, _)| head.len());
    let (head, mut body) = split
        .context("there is no blank line between headers and body; add one, or give the headers with -H")?;
    let headers: Vec<_> = head.lines().filter_map(|line| input::header(line).ok()).collect();
    let length = headers
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case("content-length"))
        .and_then(|(_, length)| length.parse().ok());
    if let Some((whole, _)) =
        length.and_then(|length| body.split_at_checked(length)).filter(|(_, rest)| rest.trim().is_empty())
    {
        body = whole;
    }
    Ok(ReceivedRequest { line: String::new(), headers, body: body.into() })
}
