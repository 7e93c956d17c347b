//! What `listen` and `verify` need to know to verify a request.

use std::path::Path;

use anyhow::Result;
use hookwright_model::profile::{Algorithm, HandshakeReply, ReceiverKnowledge, Verified};
use hookwright_model::{Profile, Time};
use hookwright_signing::Rejection;

use crate::input;
use crate::receiver::ReceivedRequest;

#[derive(clap::Args)]
pub struct Verification {
    /// The webhook's secret, or its public key
    #[arg(long, allow_hyphen_values = true)]
    secret: Option<String>,
    /// The public key, or a file that holds it: PEM, a certificate, a JWK, a JWKS, base64 or hex
    #[arg(long, value_name = "KEY", allow_hyphen_values = true)]
    public_key: Option<String>,
    /// The webhook's URL as it was registered, if the profile signs it [default: taken from the request]
    #[arg(long, value_name = "URL")]
    endpoint: Option<String>,
    /// The webhook's id, if the profile signs it without sending it
    #[arg(long, value_name = "ID")]
    pub webhook_id: Option<String>,
    /// The tenant's id, if the profile signs it without sending it
    #[arg(long, value_name = "ID")]
    pub tenant_id: Option<String>,
}

impl Verification {
    pub fn with_secret(secret: &str) -> Self {
        Self {
            secret: Some(secret.into()),
            public_key: None,
            endpoint: None,
            webhook_id: None,
            tenant_id: None,
        }
    }

    /// Replaces the name of a key's file with its contents.
    pub fn read_key_file(&mut self) -> Result<()> {
        if let Some(file) = self.public_key.as_deref().map(Path::new).filter(|path| path.exists()) {
            self.public_key = Some(input::text(file)?);
        }
        Ok(())
    }

    pub fn has_key(&self) -> bool {
        self.secret.is_some() || self.public_key.is_some()
    }

    /// Without `now`, a timestamp's age is not checked.
    pub fn verify(
        &self,
        profile: &Profile,
        received: &ReceivedRequest,
        now: Option<Time>,
    ) -> Result<Verified, Rejection> {
        let mut results = self.for_each_url(profile, received, now, |knowledge| {
            profile.verify(&received.captured(), knowledge)
        });
        // Only the right URL gets past the signature, so any other result says more than a mismatch.
        let telling = results
            .iter()
            .position(|result| !matches!(result, Err(Rejection::Mismatch | Rejection::WrongValue(_))));
        results.swap_remove(telling.unwrap_or(0))
    }

    pub fn reply_to_handshake(
        &self,
        profile: &Profile,
        received: &ReceivedRequest,
        now: Time,
    ) -> Option<HandshakeReply> {
        let replies = self.for_each_url(profile, received, Some(now), |knowledge| {
            profile.reply_to_handshake(&received.captured(), knowledge)
        });
        replies.into_iter().flatten().min_by_key(|reply| reply.is_verified == Some(false))
    }

    /// Calls `check` at least once: with `--endpoint`, or else with each URL that the request may have been sent to.
    fn for_each_url<T>(
        &self,
        profile: &Profile,
        received: &ReceivedRequest,
        now: Option<Time>,
        check: impl Fn(&ReceiverKnowledge) -> T,
    ) -> Vec<T> {
        let derived = self.derived_public_key(profile);
        let keys: Vec<_> =
            [&self.public_key, &derived, &self.secret].into_iter().flatten().map(|key| key.trim()).collect();
        let (webhook, tenant) = (self.webhook_id.as_deref(), self.tenant_id.as_deref());
        let knowledge = ReceiverKnowledge { keys: &keys, url: None, webhook, tenant, now };
        let urls = self.endpoint.clone().map_or_else(|| received.possible_urls(), |url| vec![url]);
        if urls.is_empty() {
            return vec![check(&knowledge)];
        }
        urls.iter().map(|url| check(&ReceiverKnowledge { url: Some(url), ..knowledge })).collect()
    }

    /// Any secret can sign with Ed25519, and one of 64 hex digits looks like a raw public key. Where public keys start
    /// with `whpk_`, it cannot be one.
    fn derived_public_key(&self, profile: &Profile) -> Option<String> {
        let signature = &profile.settings.signature;
        let secret = self.secret.as_deref()?.trim();
        let is_secret = signature.algorithm == Algorithm::Ed25519
            && signature.public_key.is_none()
            && !["whpk_", "-----", "{"].iter().any(|start| secret.starts_with(start));
        is_secret.then(|| hookwright_signing::public_key(secret))
    }

    /// The rejection as a message, with the flag that would help.
    pub fn explain(&self, profile: &Profile, rejection: &Rejection) -> String {
        let flag = match rejection {
            Rejection::NotGiven(name) if name == "webhook.url" => "--endpoint".into(),
            Rejection::NotGiven(name) => format!("--{}", name.replace('.', "-")),
            Rejection::Mismatch if self.endpoint.is_none() && profile.signs_url() => {
                return format!(
                    "{rejection}; the URL is signed too, so give it with --endpoint exactly as it was registered"
                );
            }
            _ => return rejection.to_string(),
        };
        format!("{rejection}; give it with {flag}")
    }
}
