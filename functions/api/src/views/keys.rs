//! The JSON representation of a profile's public keys.

use hookwright_model::SigningKey;
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use crate::actions::KeySet;

/// A JSON Web Key Set, as in RFC 7517.
#[derive(Serialize, ToSchema)]
#[schema(as = Jwks)]
pub struct JwksView {
    /// The current key, followed by earlier keys whose overlap has not ended.
    #[schema(value_type = Vec<Object>)]
    keys: Vec<Value>,
}

/// The public half of the key that now signs for a profile.
#[derive(Serialize, ToSchema)]
#[schema(as = ProfileKey)]
pub struct ProfileKeyView {
    key_id: String,
    /// The key in the format that the profile's `signature.public_key` names.
    public_key: String,
    /// The profile's keys, as in its JWKS.
    #[schema(value_type = Vec<Object>)]
    keys: Vec<Value>,
}

impl From<&KeySet> for JwksView {
    fn from(KeySet { profile, keys }: &KeySet) -> Self {
        let jwk = |key: &SigningKey| {
            let mut jwk = key.public_key()?.to_jwk();
            jwk["kid"] = key.id.as_str().into();
            jwk["use"] = "sig".into();
            if let Some(algorithm) = profile.key_algorithm() {
                jwk["alg"] = algorithm.into();
            }
            Some(jwk)
        };
        Self { keys: keys.iter().filter_map(jwk).collect() }
    }
}

impl From<&KeySet> for ProfileKeyView {
    fn from(set: &KeySet) -> Self {
        let (current, signature) = (set.keys.first(), &set.profile.settings.signature);
        let public_key = current.and_then(SigningKey::public_key).map(|key| signature.show_public_key(&key));
        Self {
            key_id: current.map(|key| key.id.clone()).unwrap_or_default(),
            public_key: public_key.unwrap_or_default(),
            keys: JwksView::from(set).keys,
        }
    }
}
