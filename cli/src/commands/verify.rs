//! The `verify` command, which checks a captured request's signature and compares the request with a profile.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};
use clap::error::ErrorKind;
use hookwright_model::profile::Verified;
use hookwright_model::{Profile, Time, text};
use hookwright_signing::Rejection;
use serde_json::Value;

use super::profile::find;
use crate::client::Connection;
use crate::input;
use crate::output::{bad, good, print_line};
use crate::receiver::{ReceivedRequest, now};
use crate::verification::Verification;

/// Verify a captured request's signature, and check that the profile would have sent the same
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hookwright verify request.txt --secret whsec_…
  hookwright verify body.json --profile github --secret … -H 'X-Hub-Signature-256: sha256=…'
  hookwright verify request.txt --profile ours.toml --public-key public.pem --strict
  hookwright deliveries show wh_… dlv_… --json | hookwright verify --secret whsec_…")]
pub struct Verify {
    /// The request as HTTP text (headers, a blank line, the body), or a delivery as JSON; with -H, the body alone
    #[arg(default_value = "-")]
    file: PathBuf,
    #[command(flatten)]
    verification: Verification,
    /// A profile's name, or a file
    #[arg(long, default_value = "standard")]
    profile: String,
    /// A header of the request (repeatable)
    #[arg(long, short = 'H', value_name = "'NAME: VALUE'", value_parser = input::header)]
    header: Vec<(String, String)>,
    /// Also check the timestamp's age, as of this time: RFC 3339, or `now`
    #[arg(long, value_name = "TIME", value_parser = |text: &str| if text == "now" { Ok(now()) } else { text.parse::<Time>() })]
    at: Option<Time>,
    /// Also fail if the profile would have sent other headers or another body layout
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    connection: Connection,
}

impl Verify {
    pub async fn run(mut self) -> Result<()> {
        let profile = find(&self.profile, &self.connection).await?;
        if profile.is_verifiable() && !self.verification.has_key() {
            let cause = "the profile's requests cannot be verified without --secret or --public-key";
            return Err(clap::Error::raw(ErrorKind::MissingRequiredArgument, cause).into());
        }
        self.verification.read_key_file()?;
        let bytes = input::bytes(&self.file)?;
        let received = match self.header.is_empty() {
            true => parse_captured(&text::decode(&bytes).with_context(|| self.file.display().to_string())?)?,
            false => {
                ReceivedRequest { headers: self.header.clone(), body: bytes, ..ReceivedRequest::default() }
            }
        };
        let result = self.verification.verify(&profile, &received, self.at);
        result.iter().for_each(|verified| self.show_verified(verified));
        // The differences are shown after a failure too, because they often explain it.
        let differences = profile.differences(&received.captured());
        show_differences(&differences);
        result.map_err(|rejection| anyhow!(self.explain(&profile, received, &rejection)))?;
        ensure!(!self.strict || differences.is_empty(), "the profile would have sent a different request");
        Ok(())
    }

    fn show_verified(&self, verified: &Verified) {
        let verdict = match (verified.signatures, verified.has_secret) {
            (0, false) => {
                return print_line(
                    "The profile does not sign its requests, so there is no signature to check.",
                );
            }
            (0, true) => "✓ The secret is right.".into(),
            (1, _) => "✓ The signature is right.".into(),
            (count, _) => format!("✓ Each of the {count} signatures is right."),
        };
        let age = if self.at.is_some() || verified.signatures == 0 {
            ""
        } else {
            " Its age was not checked: see --at."
        };
        print_line(format!("{}{age}", good(verdict)));
        if verified.skipped > 0 {
            print_line(
                "The profile also uses another key. To check everything, give both --secret and --public-key.",
            );
        }
    }

    fn explain(&self, profile: &Profile, mut received: ReceivedRequest, rejection: &Rejection) -> String {
        // Saving a body to a file often changes it in one of these ways.
        let body = text::decode(&received.body).unwrap_or_default().into_owned();
        for (restored, change) in [
            (body.clone(), "a byte-order mark or another encoding"),
            (body.trim().into(), "white space or a line break at its end"),
            (body.trim().replace("\r\n", "\n"), "CRLF line ends"),
        ] {
            received.body = restored.into();
            if self.verification.verify(profile, &received, self.at).is_ok() {
                return format!(
                    "the signature does not match, because the body has gained {change}; verify the bytes as they arrived"
                );
            }
        }
        self.verification.explain(profile, rejection)
    }
}

fn show_differences(differences: &[String]) {
    let Some((first, others)) = differences.split_first() else {
        return print_line(good("✓ The profile would have sent the same headers and body layout."));
    };
    print_line(format!(
        "{} The first difference:\n{first}",
        bad("✗ The profile would have sent a different request.")
    ));
    if !others.is_empty() {
        print_line(format!("\nOther differences:\n{}", others.join("\n")));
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
    let request_line = head.lines().next().and_then(parse_request_line);
    let header_lines = head.lines().skip(usize::from(request_line.is_some()));
    let headers: Vec<_> = header_lines.filter_map(|line| input::header(line).ok()).collect();
    let length = headers
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case("content-length"))
        .and_then(|(_, length)| length.parse().ok());
    if let Some((whole, _)) =
        length.and_then(|length| body.split_at_checked(length)).filter(|(_, rest)| rest.trim().is_empty())
    {
        body = whole;
    }
    let (method, target) = request_line.unzip();
    Ok(ReceivedRequest { line: String::new(), method, target, headers, body: body.into() })
}

/// Returns the method and the target of a line such as `POST /webhooks HTTP/1.1`.
fn parse_request_line(line: &str) -> Option<(String, String)> {
    let mut words = line.split_whitespace();
    let method = words.next().filter(|word| word.bytes().all(|byte| byte.is_ascii_uppercase()))?;
    Some((method.into(), words.next()?.into()))
}
