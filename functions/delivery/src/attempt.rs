//! Rendering and sending one request.

use hookwright_egress::{Destination, Outcome};
use hookwright_model::profile::{Occasion, Signing};
use hookwright_model::{Attempt, Delivery, Span, Time, Trigger, Webhook};
use hookwright_store::EventContents;

use crate::{Deliverer, Error};

pub struct Sent {
    pub attempt: Attempt,
    pub ended: Time,
    pub retry_after: Option<Span>,
}

impl Deliverer {
    pub(crate) async fn attempt(
        &self,
        delivery: &Delivery,
        trigger: Trigger,
        webhook: &Webhook,
        contents: EventContents,
    ) -> Result<Sent, Error> {
        let store = &self.pipeline.store;
        let mut credentials = self.sealer.open(webhook)?;
        let destination =
            Destination::take(webhook, &mut credentials).map_err(hookwright_store::Error::Unreadable)?;
        let (at, number) = (store.now(), delivery.attempts + 1);
        let signing = Signing {
            now: at,
            uuid: store.random.uid(),
            number,
            credentials: &credentials,
            also_sign: webhook.also_sign,
        };
        let rendered = contents.render(delivery, Occasion::New(signing));
        // The body now holds a copy of the data, and the request can take a long time.
        let profile = contents.profile.clone();
        drop(contents);

        let Outcome { reply, address, headers } =
            destination.send(&*self.transport, webhook, &profile, rendered).await?;
        let ended = store.now();
        let attempt = Attempt {
            number,
            nonce: u32::from_le_bytes(store.random.bytes()),
            at,
            trigger,
            duration_ms: ended.since(at).as_millis(),
            status_code: reply.status,
            response: reply.body,
            error: reply.failure,
            url: address,
            headers,
        };
        Ok(Sent { attempt, ended, retry_after: reply.retry_after.and_then(|text| retry_after(&text, ended)) })
    }
}

/// Reads a `Retry-After` header, which is either a number of seconds or an HTTP date.
fn retry_after(text: &str, now: Time) -> Option<Span> {
    let text = text.trim();
    if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some(Span::seconds(text.parse().unwrap_or(u64::MAX)));
    }
    httpdate::parse_http_date(text).ok().map(|date| Time::from(date).since(now))
}
