//! Describing a failed request in words that the receiver's owner can act on.

use std::error::Error;
use std::io;

use hookwright_model::profile::Statuses;
use hookwright_model::{Failure, FailureKind, Span, text};
use rustls::CertificateError;

use crate::guard::{NoAddress, explain};
use crate::{OwnFailure, Request};

/// The error codes ENFILE and EMFILE, which mean that we have run out of file descriptors.
const OUT_OF_FILE_DESCRIPTORS: [i32; 2] = [23, 24];

pub fn of_status(status: http::StatusCode, success: &Statuses, location: Option<&str>) -> Option<Failure> {
    let status_line = format!("{} {}", status.as_u16(), status.canonical_reason().unwrap_or_default());
    let status_line = status_line.trim_end();
    let message = match location {
        _ if success.contains(status.as_u16()) => return None,
        Some(location) if status.is_redirection() => {
            let location = text::printable(&location.chars().take(500).collect::<String>());
            format!(
                "The endpoint responded with {status_line}, redirecting to {location}. Redirects are not followed: change the webhook's URL."
            )
        }
        _ => {
            format!("The endpoint responded with {status_line}. Only a {success} status counts as received.")
        }
    };
    Some(Failure::new(FailureKind::Status, message))
}

pub fn timed_out(timeout: Span) -> Failure {
    let message = format!(
        "The endpoint did not finish responding within {timeout}. Respond first, and do the work afterwards."
    );
    Failure::new(FailureKind::Timeout, message)
}

pub fn too_large(limit: usize) -> Failure {
    Failure::new(
        FailureKind::ResponseTooLarge,
        format!("The response was longer than {limit} bytes. Respond with a shorter body."),
    )
}

pub fn of_error(error: &reqwest::Error, request: &Request) -> Result<Failure, OwnFailure> {
    let host = request.url.host_str().unwrap_or_default();
    let port = request.url.port_or_known_default().unwrap_or_default();
    let io = causes(error).filter_map(|cause| cause.downcast_ref::<io::Error>()).last();
    if let Some(io) =
        io.filter(|io| io.raw_os_error().is_some_and(|code| OUT_OF_FILE_DESCRIPTORS.contains(&code)))
    {
        return Err(OwnFailure(format!("no connection could be opened: {io}")));
    }
    let (kind, message) = if let Some(no_address) = causes(error).find_map(|cause| cause.downcast_ref()) {
        match no_address {
            NoAddress::Refused(refused) => {
                (FailureKind::BlockedAddress, format!("{host}: {}.", explain(refused)))
            }
            NoAddress::Unresolved(_) => (
                FailureKind::Dns,
                format!("The name {host} did not resolve. Check its spelling and its DNS records."),
            ),
        }
    } else if let Some(tls) = causes(error).find_map(|cause| cause.downcast_ref()) {
        (FailureKind::Tls, of_tls(tls, host))
    } else if error.is_connect() && error.is_timeout() {
        (
            FailureKind::Timeout,
            format!(
                "Connecting to {host} on port {port} timed out. Check that no firewall drops the connection."
            ),
        )
    } else if error.is_connect() {
        let cause = io.map_or(io::ErrorKind::Other, io::Error::kind);
        let advice = "Check that the server is running and can be reached from the internet.";
        (FailureKind::Connect, format!("Connecting to {host} on port {port} failed: {cause}. {advice}"))
    } else {
        let message = "The connection ended with no complete HTTP response. Check the server's log, and any proxy in front of it.";
        (FailureKind::Connection, message.into())
    };
    Ok(Failure::new(kind, message))
}

fn of_tls(error: &rustls::Error, host: &str) -> String {
    let rustls::Error::InvalidCertificate(certificate_error) = error else {
        return format!(
            "The TLS handshake with {host} failed: {error}. Check that this port serves HTTPS with TLS 1.2 or later."
        );
    };
    let advice = match certificate_error {
        CertificateError::UnknownIssuer => {
            "is not signed by a trusted authority. Serve the full chain, with its intermediate certificates"
                .into()
        }
        CertificateError::Expired | CertificateError::ExpiredContext { .. } => "has expired. Renew it".into(),
        CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
            "is for another name. Serve one that names this host".into()
        }
        other => format!("was refused ({other}). Replace it with one from a public authority"),
    };
    format!("The certificate of {host} {advice}.")
}

/// Iterates over an error and its causes. `io::Error::source` skips the error that it wraps, so that case is
/// handled separately.
fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |error| match error.downcast_ref::<io::Error>() {
        Some(io) => io.get_ref().map(|inner| inner as _),
        None => (*error).source(),
    })
}
