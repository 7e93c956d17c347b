//! Checking one signature, of a text or in a JWT.

use serde_json::Value;
use subtle::ConstantTimeEq;

use super::{Context, Location, Term, term};
use crate::{Encoding, KeyError, KeyFormat, Method, PublicKey, Rejection, Transform};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Signature {
    pub method: Method,
    /// How an HMAC key is read from the secret.
    pub key: KeyFormat,
    /// If several fields match, as they do during a rotation, one right signature is enough.
    pub location: Location,
    pub signed: Signed,
    /// What the sender does to the encoded signature before sending it, such as percent-encoding it.
    pub transforms: Vec<Transform>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signed {
    /// These terms are joined and signed, and the signature has this encoding.
    Text(Vec<Term>, Encoding),
    /// The signature is a JWT. Its own `alg` must be the method's. It covers the body only through a
    /// [`Check`](super::Check) of a claim.
    Jwt,
}

/// Reads a JWKS, or one key as [`PublicKey::parse`] takes it.
pub fn public_keys(text: &str) -> Result<Vec<PublicKey>, KeyError> {
    match serde_json::from_str::<Value>(text).unwrap_or_default()["keys"].as_array() {
        Some(keys) => Ok(keys.iter().filter_map(PublicKey::from_jwk).collect()),
        None => PublicKey::parse(text).map(|key| vec![key]),
    }
}

impl Signature {
    pub fn new(method: Method, location: Location, encoding: Encoding, text: Vec<Term>) -> Self {
        Self { signed: Signed::Text(text, encoding), ..Self::jwt(method, location) }
    }

    pub fn jwt(method: Method, location: Location) -> Self {
        Self { method, key: KeyFormat::Text, location, signed: Signed::Jwt, transforms: Vec::new() }
    }

    /// Returns the claims, if the signature is a JWT.
    pub(super) fn verify(&self, context: &Context) -> Result<Option<String>, Rejection> {
        let sent = self.location.all(context)?;
        let restored =
            sent.iter().filter_map(|text| self.transforms.iter().rev().try_fold(text.clone(), undo));
        let Signed::Text(terms, encoding) = &self.signed else {
            return self.verify_tokens(context.key, restored).map(Some);
        };
        let is_right = if self.method.key_type().is_none() && !self.transforms.is_empty() {
            let raw = self.method.sign(context.key, self.key, &term::join(terms, context)?);
            let encoded = encoding.encode(&raw.map_err(Rejection::UnusableKey)?).into_bytes();
            let expected = self.transforms.iter().fold(encoded, |bytes, transform| transform.apply(&bytes));
            sent.iter().any(|text| expected.ct_eq(text.as_bytes()).into())
        } else {
            let signatures: Vec<_> = restored.filter_map(|text| encoding.decode(&text)).collect();
            if signatures.is_empty() {
                return Err(self.location.malformed());
            }
            self.accepts(self.method, context.key, &term::join(terms, context)?, &signatures)?
        };
        if is_right { Ok(None) } else { Err(Rejection::Mismatch) }
    }

    fn verify_tokens(&self, key: &str, tokens: impl Iterator<Item = String>) -> Result<String, Rejection> {
        let (alg, method) = self.method.in_jwt().ok_or(Rejection::Mismatch)?;
        let mut rejection = self.location.malformed();
        for token in tokens {
            let parts: Option<Vec<_>> =
                token.split('.').map(|part| Encoding::Base64Url.decode(part)).collect();
            let Some(Ok([header, claims, signature])) = parts.map(<[_; 3]>::try_from) else { continue };
            let signed = token.rsplit_once('.').unwrap_or_default().0;
            let has_alg = serde_json::from_slice::<Value>(&header).is_ok_and(|header| header["alg"] == alg);
            if has_alg && self.accepts(method, key, signed.as_bytes(), &[signature])? {
                return Ok(String::from_utf8_lossy(&claims).into());
            }
            rejection = Rejection::Mismatch;
        }
        Err(rejection)
    }

    fn accepts(
        &self,
        method: Method,
        key: &str,
        text: &[u8],
        signatures: &[Vec<u8>],
    ) -> Result<bool, Rejection> {
        let accepts =
            |key: &str| method.accepts(key, self.key, text, signatures).map_err(Rejection::UnusableKey);
        if method.key_type().is_none() {
            return accepts(key);
        }
        let looks_public = ["whpk_", "-----", "{"].iter().any(|start| key.starts_with(start));
        match public_keys(key) {
            Ok(keys) if keys.len() == 1 => accepts(&keys[0].to_pem()),
            Ok(keys) => Ok(keys.iter().any(|key| accepts(&key.to_pem()) == Ok(true))),
            // An Ed25519 key can be derived from any secret, but must never be derived from a damaged public key.
            Err(_) if method == Method::Ed25519 && !looks_public => accepts(key),
            Err(error) => Err(Rejection::UnusableKey(error)),
        }
    }
}

/// Reverses a transform that only changes how a signature is spelled.
fn undo(text: String, transform: &Transform) -> Option<String> {
    match transform {
        Transform::UrlEncode => Some(percent_encoding::percent_decode_str(&text).decode_utf8().ok()?.into()),
        Transform::Encode(encoding) => String::from_utf8(encoding.decode(&text)?).ok(),
        _ => Some(text),
    }
}
