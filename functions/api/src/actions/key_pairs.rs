//! Generating and importing key pairs, for a profile or for one webhook.

use axum::http::StatusCode;
use hookwright_model::SigningKey;
use hookwright_signing::{Encoding, KeyError, KeyType, PrivateKey};
use rsa::pkcs8::EncodePrivateKey;

use crate::{Api, Problem, Result};

const RSA_BITS: usize = 2048;

/// The error never quotes the key.
pub(super) fn import(pem: &str, key_type: KeyType) -> Result<SigningKey, String> {
    let key = PrivateKey::parse(pem).map_err(|error| error.to_string())?;
    match key.public_key().key_type() {
        found if found == key_type => Ok(SigningKey::new(&key)),
        found => Err(format!("{}; give {key_type} key", KeyError::WrongType(found))),
    }
}

impl Api {
    pub(super) async fn generate_key(&self, key_type: KeyType) -> Result<SigningKey> {
        let key = match key_type {
            // Finding the primes takes long enough to stall other requests on this thread.
            KeyType::Rsa => tokio::task::spawn_blocking(generate_rsa).await.map_err(failed)??,
            KeyType::P256 => PrivateKey::generate_p256().map_err(failed)?,
            _ => {
                let seed = Encoding::Base64.encode(&self.random().bytes::<32>());
                PrivateKey::parse(&format!("whsk_{seed}")).map_err(failed)?
            }
        };
        Ok(SigningKey::new(&key))
    }
}

fn generate_rsa() -> Result<PrivateKey> {
    let key = rsa::PrivateKey::new(&mut rand::rng(), RSA_BITS).map_err(failed)?;
    PrivateKey::from_pkcs8(key.to_pkcs8_der().map_err(failed)?.as_bytes().into()).map_err(failed)
}

fn failed(error: impl std::fmt::Display) -> Problem {
    tracing::error!(event_name = "request.failed", %error, metric.errors = 1, "a request failed");
    Problem::new(StatusCode::SERVICE_UNAVAILABLE, "A key could not be generated; send the request again.")
}
