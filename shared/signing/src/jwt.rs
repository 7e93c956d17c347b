//! Signatures that are JSON Web Tokens.

use serde_json::json;

use crate::{Encoding, Method};

impl Method {
    /// Its `alg` in a JWT, and the method that computes the token's signature. Returns `None` if a JWT cannot use it.
    pub fn in_jwt(self) -> Option<(&'static str, Self)> {
        Some(match self {
            Self::HmacSha256 => ("HS256", self),
            Self::HmacSha512 => ("HS512", self),
            Self::Ed25519 => ("EdDSA", self),
            Self::RsaSha256 => ("RS256", self),
            Self::RsaSha512 => ("RS512", self),
            Self::EcdsaP256Sha256 | Self::EcdsaP256Sha256Raw => ("ES256", Self::EcdsaP256Sha256Raw),
            Self::HmacSha1 | Self::Digest(_) => return None,
        })
    }
}

/// The part of a JWT that is signed. The token is this, a dot, and the signature in base64url.
pub fn signing_input(alg: &str, key_id: Option<&str>, claims: &str) -> String {
    let header = match key_id {
        Some(kid) => json!({"alg": alg, "kid": kid, "typ": "JWT"}),
        None => json!({"alg": alg, "typ": "JWT"}),
    };
    [header.to_string().as_str(), claims].map(|part| Encoding::Base64Url.encode(part.as_bytes())).join(".")
}
