//! Editing where a webhook's deliveries go: its mode, its URL and its own headers.

use hookwright_egress::{Destination, Endpoint, HttpDestination, UrlChange};
use hookwright_model::text::printable;
use hookwright_model::{Credentials, Mode, header, limits};
use indexmap::IndexMap;

use super::{LoadedWebhook, Role, Scope, WebhookInput};
use crate::http::problem::at;
use crate::{Problem, Result};

/// The credentials that an edit dropped because it changed the URL's origin.
#[derive(Default)]
pub struct Dropped {
    url: bool,
    headers: Vec<String>,
    /// Whether the secret was replaced, because the profile sends it to the receiver.
    pub secret: bool,
}

impl Dropped {
    /// The names of the fields that held the dropped credentials.
    pub fn fields(&self) -> Vec<String> {
        let headers = self.headers.iter().map(|name| format!("headers.{name}"));
        let secret = self.secret.then(|| "secret".to_owned());
        self.url.then(|| "url".to_owned()).into_iter().chain(headers).chain(secret).collect()
    }

    pub fn warnings(&self) -> Vec<String> {
        let secret =
            "The URL now has another origin, and requests contain the secret, so the webhook has a new one.";
        self.destination_warning().into_iter().chain(self.secret.then(|| secret.into())).collect()
    }

    fn destination_warning(&self) -> Option<String> {
        let headers = self.headers.iter().map(|name| format!("the header `{name}`"));
        let all: Vec<_> =
            self.url.then(|| "the credentials in the URL".to_owned()).into_iter().chain(headers).collect();
        (!all.is_empty()).then(|| {
            format!(
                "The URL now has another origin, so stored credentials were dropped: {:.600}. Enter them again if \
                 the new endpoint needs them.",
                all.join(", ")
            )
        })
    }
}

impl Scope {
    pub(super) async fn edit_destination(
        &self,
        loaded: &mut LoadedWebhook,
        input: &WebhookInput,
    ) -> Result<Dropped> {
        let url = input.url.as_deref().filter(|url| *url != loaded.webhook.url);
        let mode = input.mode.unwrap_or(loaded.webhook.mode);
        if url.is_some() || mode != loaded.webhook.mode {
            loaded.webhook.failing = None;
        }
        let dropped = match mode {
            Mode::Push => self.edit_http(loaded, url, input).await?,
            Mode::Poll => loaded.make_inbox(url, input).map(|()| Dropped::default())?,
        };
        loaded.webhook.mode = loaded.destination.mode();
        Ok(dropped)
    }

    async fn edit_http(
        &self,
        loaded: &mut LoadedWebhook,
        url: Option<&str>,
        input: &WebhookInput,
    ) -> Result<Dropped> {
        let endpoint = url.map(Endpoint::parse).transpose().map_err(at("url"))?;
        if let Some(endpoint) = &endpoint {
            self.api.guard.check(&endpoint.url).await.map_err(at("url"))?;
        }
        let (mut http, mut dropped) = match (loaded.destination.as_http().cloned(), endpoint) {
            (None, None) => {
                return Err(Problem::invalid(
                    "url",
                    "this field is required, unless `mode` is `poll`; add it",
                ));
            }
            (None, Some(endpoint)) => {
                (HttpDestination::new(endpoint).map_err(at("url"))?, Dropped::default())
            }
            (Some(http), None) => (http, Dropped::default()),
            (Some(http), Some(endpoint)) => {
                // A portal link can be passed on, so only the admin key itself may give credentials to a new origin.
                let UrlChange { destination, dropped_url_credentials, dropped_headers } =
                    http.with_url(endpoint, self.role == Role::Admin).map_err(at("url"))?;
                (
                    destination,
                    Dropped { url: dropped_url_credentials, headers: dropped_headers, secret: false },
                )
            }
        };
        if let Some(given) = &input.headers {
            let mut given = given.clone().unwrap_or_default();
            // A masked value refers to a stored value, which has been dropped. Any other header was either sent again
            // or removed on purpose.
            let is_masked = |name: &str, value: &str, other: &str| {
                value.trim() == Credentials::MASK && name.trim().eq_ignore_ascii_case(other)
            };
            dropped.headers.retain(|old| given.iter().any(|(name, value)| is_masked(name, value, old)));
            given.retain(|name, value| !dropped.headers.iter().any(|old| is_masked(name, value, old)));
            http.headers = loaded.checked_headers(&given, &http.headers)?;
        }
        loaded.destination = Destination::Http(Box::new(http));
        Ok(dropped)
    }
}

impl LoadedWebhook {
    fn make_inbox(&mut self, url: Option<&str>, input: &WebhookInput) -> Result<()> {
        if url.is_some() {
            return Err(Problem::invalid("url", "an inbox has no URL (`mode` is `poll`); leave it out"));
        }
        let has_headers = match &input.headers {
            Some(given) => given.as_ref().is_some_and(|given| !given.is_empty()),
            None => self.header_names().next().is_some(),
        };
        if has_headers {
            return Err(invalid_for_inbox("headers"));
        }
        self.destination = Destination::Inbox;
        Ok(())
    }

    /// A masked value keeps the one in `stored`, and is not checked again.
    fn checked_headers(
        &self,
        given: &IndexMap<String, String>,
        stored: &IndexMap<String, String>,
    ) -> Result<IndexMap<String, String>> {
        let over_limit =
            || Problem::invalid("headers", "a webhook can have at most 20 headers, and 8 KiB in total");
        if given.len() > limits::HEADERS {
            return Err(over_limit());
        }
        let mut headers = IndexMap::new();
        for (name, value) in given {
            let (name, value) = (name.trim(), value.trim_matches([' ', '\t']));
            let field = format!("headers.{:.80}", printable(name));
            let find = |among: &IndexMap<String, String>| {
                among
                    .iter()
                    .find(|(other, _)| other.eq_ignore_ascii_case(name))
                    .map(|(_, value)| value.clone())
            };
            header::check_name(name).and_then(|()| header::check_value(value)).map_err(at(&field))?;
            if find(&headers).is_some() {
                return Err(Problem::invalid(&field, "it is given twice, in different cases; keep one"));
            }
            let value = if value == Credentials::MASK {
                find(stored)
                    .ok_or_else(|| Problem::invalid(&field, "this is only a mask; type the real value"))?
            } else if self.profile.reserves_header(name, self.webhook.also_sign) {
                return Err(Problem::invalid(
                    &field,
                    "the profile sets this header, and receivers rely on it; remove it",
                ));
            } else {
                value.into()
            };
            headers.insert(name.to_owned(), value);
        }
        if headers.iter().map(|(name, value)| name.len() + value.len()).sum::<usize>() > limits::HEADERS_BYTES
        {
            return Err(over_limit());
        }
        Ok(headers)
    }
}

pub(super) fn invalid_for_inbox(field: &str) -> Problem {
    Problem::invalid(field, "it does not apply to an inbox (`mode` is `poll`); set it to null")
}
