//! A stored key pair, of a webhook or of a whole profile.

use hookwright_signing::{KeyType, PrivateKey, PublicKey};
use serde::{Deserialize, Serialize};

use crate::{Time, is_default, limits};

/// It is only ever stored sealed, and has no `Debug` so that it cannot be logged.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct SigningKey {
    pub id: String,
    /// PKCS #8 in PEM.
    pub private: String,
    /// PEM. It is stored too, because deriving it from an RSA key is slow.
    pub public: String,
    /// When its overlap ends, once a newer key has replaced it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub until: Option<Time>,
    /// Whether the operator set it for a profile. It then signs in place of every webhook's own key.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_for_all: bool,
    /// Until when the webhooks' own keys, which it replaced, sign beside it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub own_keys_until: Option<Time>,
}

impl SigningKey {
    pub fn new(key: &PrivateKey) -> Self {
        let public = key.public_key();
        Self {
            id: public.thumbprint(),
            private: key.to_pem(),
            public: public.to_pem(),
            until: None,
            is_for_all: false,
            own_keys_until: None,
        }
    }

    pub fn public_key(&self) -> Option<PublicKey> {
        PublicKey::parse(&self.public).ok()
    }

    fn key_type(&self) -> Option<KeyType> {
        self.public_key().map(|key| key.key_type())
    }

    /// The keys of this type that are current or still overlap, the newest first.
    pub fn valid(keys: &[Self], key_type: KeyType, now: Time) -> Vec<Self> {
        let is_valid =
            |key: &&Self| key.key_type() == Some(key_type) && key.until.is_none_or(|until| now < until);
        keys.iter().filter(is_valid).cloned().collect()
    }

    /// The keys that sign for one webhook. A key that the operator set for the profile comes before the webhook's own,
    /// and a key that was generated for the profile comes after.
    pub fn in_use(of_profile: &[Self], of_webhook: &[Self], key_type: KeyType, now: Time) -> Vec<Self> {
        let (shared, own) = (Self::valid(of_profile, key_type, now), Self::valid(of_webhook, key_type, now));
        match shared.first() {
            Some(key) if key.overlaps_own_keys(now) => [shared, own].concat(),
            Some(key) if key.is_for_all || own.is_empty() => shared,
            _ => own,
        }
    }

    pub fn overlaps_own_keys(&self, now: Time) -> bool {
        self.own_keys_until.is_some_and(|until| now < until)
    }

    /// Makes this the current key. Earlier keys of its type stay valid until `end` at the latest. Keys of other types
    /// stay too, because deliveries under an earlier revision of the profile still need them.
    pub fn replace_in(self, keys: &mut Vec<Self>, now: Time, end: Time) {
        let (key_type, mut overlapping) = (self.key_type(), 0);
        keys.retain_mut(|key| {
            if key.key_type() != key_type {
                return true;
            }
            key.until = Some(key.until.map_or(end, |until| until.min(end)));
            overlapping += 1;
            key.until > Some(now)
                && overlapping <= limits::OVERLAPS
                && key.public != self.public
                && key.id != self.id
        });
        keys.insert(0, self);
    }
}
