//! Generating, viewing and rotating a webhook's signing secret.

use hookwright_model::profile::Algorithm;
use hookwright_model::{Span, limits};
use serde::Deserialize;
use utoipa::ToSchema;

use super::{LoadedWebhook, Scope};
use crate::http::problem::at;
use crate::{Problem, Result};

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"overlap": "24h"}))]
pub struct Rotation {
    /// The new secret. It can be set only if the profile allows it or with the admin key. By default one is
    /// generated.
    pub secret: Option<String>,
    /// How long requests are also signed with the old secret, such as `24h` or `0s`. The default comes from the
    /// profile.
    #[schema(value_type = Option<String>)]
    pub overlap: Option<Span>,
}

impl Scope {
    pub(super) fn new_secret(&self, loaded: &LoadedWebhook, supplied: Option<&str>) -> Result<String> {
        let rules = &loaded.profile.settings.secret;
        let Some(secret) = supplied else { return Ok(rules.generate(&self.store().random.bytes())) };
        if !rules.supplied && !self.is_admin() {
            return Err(Problem::invalid("secret", "under this profile secrets are generated; leave it out"));
        }
        loaded.profile.check_secret(secret).map_err(at("secret"))?;
        Ok(secret.into())
    }

    pub async fn rotate_secret(&self, id: &str, rotation: &Rotation) -> Result<LoadedWebhook> {
        let mut retries = self.store().retries();
        loop {
            let before = self.webhook(id).await?;
            let mut loaded = self.unseal(before.value.clone()).await?;
            let overlap = loaded.overlap(rotation.overlap)?;
            let secret = self.new_secret(&loaded, rotation.secret.as_deref())?;
            // Repeating the request must not end the overlap that the first request started.
            if secret == loaded.credentials.secret {
                return Ok(loaded);
            }
            let old = std::mem::replace(&mut loaded.credentials.secret, secret);
            // A receiver may still use a secret from before the last rotation, for example after a double click.
            let (previous, end) = (&mut loaded.credentials.previous, self.store().now() + overlap);
            previous.insert(0, (old, end));
            previous.iter_mut().for_each(|(_, until)| *until = end.min(*until));
            previous.truncate(limits::OVERLAPS);
            if self.save(Some(&before), &mut loaded, None).await? {
                return Ok(loaded);
            }
            retries.back_off().await?;
        }
    }
}

impl LoadedWebhook {
    pub fn viewable_secret(&self) -> Result<&str> {
        match self.profile.settings.secret.viewable {
            true => Ok(&self.credentials.secret),
            false => Err(Problem::forbidden(
                "Under this profile a secret is shown only once; rotate it to get a new one.",
            )),
        }
    }

    pub fn public_key(&self) -> Option<String> {
        let is_asymmetric = self.profile.settings.signature.algorithm == Algorithm::Ed25519;
        is_asymmetric.then(|| hookwright_signing::public_key(&self.credentials.secret))
    }

    fn overlap(&self, asked: Option<Span>) -> Result<Span> {
        let refuse = |cause| Err(Problem::invalid("overlap", cause));
        match (asked, self.profile.can_overlap()) {
            (Some(span), true) if span > limits::OVERLAP => refuse("use at most 30d"),
            (asked, true) => Ok(asked.unwrap_or(self.profile.settings.secret.overlap)),
            (None | Some(Span::ZERO), false) => Ok(Span::ZERO),
            (Some(_), false) => refuse(
                "this profile's header has room for one signature, so the new secret takes effect immediately; leave it out",
            ),
        }
    }
}
