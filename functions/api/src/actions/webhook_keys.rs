//! The key pair that signs a webhook's requests, which is its own or its profile's.

use hookwright_model::profile::preset;
use hookwright_model::{Profile, ProfileName, SigningKey};
use hookwright_signing::{KeyType, PublicKey};

use super::{LoadedWebhook, Scope, key_pairs};
use crate::http::problem::at;
use crate::{Problem, Result};

pub(super) fn is_pem(secret: &str) -> bool {
    secret.contains("-----BEGIN")
}

impl Scope {
    /// Sets `loaded.keys`. It must be called again after the webhook's profile or its own keys change.
    pub(super) async fn load_keys(&self, loaded: &mut LoadedWebhook) -> Result<()> {
        let name = loaded.webhook.profile.as_ref().unwrap_or(&self.tenant.profile);
        loaded.keys = self.signing_keys(loaded, Some(name), &loaded.profile).await?;
        Ok(())
    }

    /// The keys that sign for the webhook under `profile`. `name` is the profile whose own keys may sign.
    pub(super) async fn signing_keys(
        &self,
        loaded: &LoadedWebhook,
        name: Option<&ProfileName>,
        profile: &Profile,
    ) -> Result<Vec<SigningKey>> {
        let Some(key_type) = profile.key_type() else { return Ok(Vec::new()) };
        let of_profile = match name.filter(|name| preset(name).is_none()) {
            None => Vec::new(),
            Some(name) if *name == self.tenant.profile => {
                self.profile_keys.get_or_try_init(|| self.keys_of(name)).await?.clone()
            }
            Some(name) => self.keys_of(name).await?,
        };
        Ok(SigningKey::in_use(&of_profile, &loaded.credentials.keys, key_type, self.api.now()))
    }

    async fn keys_of(&self, name: &ProfileName) -> Result<Vec<SigningKey>> {
        Ok(self.store().profile_keys(&self.api.sealer, name).await?.keys)
    }

    /// Reads a private key that was given as a webhook's `secret`.
    pub(super) fn import_webhook_key(
        &self,
        loaded: &LoadedWebhook,
        pem: &str,
        key_type: KeyType,
    ) -> Result<SigningKey> {
        if !self.is_admin() {
            return Err(
                Problem::forbidden("only the admin key can import a private key; leave it out").at("secret")
            );
        }
        if loaded.keys.first().is_some_and(|key| key.is_for_all) {
            let cause = "the profile's key signs for all of its webhooks, so this one would not be used; leave it out";
            return Err(Problem::conflict(cause).at("secret"));
        }
        key_pairs::import(pem, key_type).map_err(at("secret"))
    }

    pub(super) async fn generate_webhook_key(&self, key_type: KeyType) -> Result<SigningKey> {
        if key_type == KeyType::Rsa {
            self.count_generated_key().await?;
        }
        self.api.generate_key(key_type).await
    }
}

impl LoadedWebhook {
    /// The type of key that the webhook can have beside its secret. An Ed25519 key is the secret itself.
    pub(super) fn separate_key_type(&self) -> Option<KeyType> {
        self.profile.key_type().filter(|_| self.profile.needs_stored_key())
    }

    /// The type of key to generate for this webhook alone, or `None` if it has no key of its own.
    pub(super) fn own_key_type(&self) -> Option<KeyType> {
        let is_own = match self.keys.first() {
            Some(key) if key.is_for_all => false,
            Some(key) if self.credentials.keys.contains(key) => true,
            _ => self.profile.settings.signature.key_per_webhook,
        };
        self.separate_key_type().filter(|_| is_own)
    }

    /// Whether the secret means anything to the receiver. If not, it is never shown.
    pub fn uses_secret(&self) -> bool {
        let profile = &self.profile;
        let is_replaced_by_key = profile.key_type() == Some(KeyType::Ed25519)
            && !self.keys.is_empty()
            && profile.settings.signatures.is_empty()
            && !profile.sends_secret();
        self.webhook.also_sign || (profile.uses_secret() && !is_replaced_by_key)
    }

    /// False if only the profile's key signs, which the operator rotates for all webhooks together.
    pub fn can_rotate(&self) -> bool {
        self.uses_secret() || self.own_key_type().is_some()
    }

    /// The key that verifies its requests, in the format of the profile's contract.
    pub fn public_key(&self) -> Option<String> {
        let key = match (self.keys.first(), self.profile.key_type()?) {
            (Some(key), _) => key.public_key(),
            (None, KeyType::Ed25519) => {
                PublicKey::parse(&hookwright_signing::public_key(&self.credentials.secret)).ok()
            }
            (None, _) => None,
        };
        Some(self.profile.settings.signature.show_public_key(&key?))
    }
}
