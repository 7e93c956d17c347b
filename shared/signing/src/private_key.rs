//! Reading, generating and signing with RSA, P-256 and Ed25519 private keys.

use ring::rand::SystemRandom;
use ring::signature::{self, EcdsaKeyPair, EcdsaSigningAlgorithm, Ed25519KeyPair, KeyPair, RsaKeyPair};

use crate::{KeyFormat, KeyType, Method, PublicKey};

const PKCS8: &str = "PRIVATE KEY";

/// Why a key cannot be used. No message quotes the key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    #[error("it is not a private key; give PEM that starts with -----BEGIN PRIVATE KEY-----")]
    NotPrivate,
    #[error("it is not a public key; give it as PEM, base64, hex or a JWK")]
    NotPublic,
    #[error("it is encrypted; decrypt it first, for example with `openssl pkey -in FILE`")]
    Encrypted,
    #[error(
        "it is damaged, or is not an RSA key of 2,048, 3,072 or 4,096 bits with the exponent 65537, a P-256 key or an Ed25519 key; \
         if a P-256 key lacks its public part, add that with `openssl ec -in FILE`"
    )]
    Unsupported,
    #[error("it is {0} key, which does not suit the signature's algorithm")]
    WrongType(KeyType),
    #[error("the system's random number generator failed")]
    NoRandomness,
}

/// It has no `Debug`, so that it cannot be logged.
pub struct PrivateKey {
    pkcs8: Vec<u8>,
    pair: Pair,
}

enum Pair {
    Rsa(Box<RsaKeyPair>),
    P256(Box<EcdsaKeyPair>),
    Ed25519(Box<Ed25519KeyPair>),
}

impl PrivateKey {
    /// Reads PEM in PKCS #8, PKCS #1 or SEC 1, or an Ed25519 key that starts with `whsk_`. Other blocks in the
    /// same text, such as a certificate, are ignored.
    pub fn parse(text: &str) -> Result<Self, KeyError> {
        if let Some(seed) = text.trim().strip_prefix("whsk_").and_then(|rest| KeyFormat::Base64.decode(rest))
        {
            let seed = seed.get(..32).ok_or(KeyError::Unsupported)?;
            return Self::from_pkcs8(wrap(
                KeyType::Ed25519,
                &yasna::construct_der(|writer| writer.write_bytes(seed)),
            ));
        }
        // A key that has passed through JSON or an environment variable can have its line breaks spelled out.
        let blocks = pem::parse_many(text.replace("\\n", "\n")).map_err(|_| KeyError::NotPrivate)?;
        let block =
            blocks.into_iter().find(|block| block.tag().ends_with(PKCS8)).ok_or(KeyError::NotPrivate)?;
        match block.tag() {
            tag if tag.starts_with("ENCRYPTED") || block.headers().get("Proc-Type").is_some() => {
                Err(KeyError::Encrypted)
            }
            "RSA PRIVATE KEY" => Self::from_pkcs8(wrap(KeyType::Rsa, block.contents())),
            "EC PRIVATE KEY" => Self::from_pkcs8(wrap(KeyType::P256, block.contents())),
            _ => Self::from_pkcs8(block.into_contents()),
        }
    }

    pub fn from_pkcs8(pkcs8: Vec<u8>) -> Result<Self, KeyError> {
        let pair = (RsaKeyPair::from_pkcs8(&pkcs8).map(|pair| Pair::Rsa(Box::new(pair))).ok())
            .or_else(|| {
                Some(Pair::P256(Box::new(p256(&signature::ECDSA_P256_SHA256_ASN1_SIGNING, &pkcs8).ok()?)))
            })
            .or_else(|| {
                Some(Pair::Ed25519(Box::new(Ed25519KeyPair::from_pkcs8_maybe_unchecked(&pkcs8).ok()?)))
            });
        Ok(Self { pair: pair.ok_or(KeyError::Unsupported)?, pkcs8 })
    }

    pub fn generate_p256() -> Result<Self, KeyError> {
        let generated =
            EcdsaKeyPair::generate_pkcs8(&signature::ECDSA_P256_SHA256_ASN1_SIGNING, &SystemRandom::new());
        Self::from_pkcs8(generated.map_err(|_| KeyError::NoRandomness)?.as_ref().into())
    }

    /// The key in PKCS #8.
    pub fn to_pem(&self) -> String {
        crate::public_key::encode_pem(PKCS8, &self.pkcs8)
    }

    pub fn public_key(&self) -> PublicKey {
        match &self.pair {
            Pair::Rsa(pair) => PublicKey::new(KeyType::Rsa, pair.public_key().as_ref()),
            Pair::P256(pair) => PublicKey::new(KeyType::P256, pair.public_key().as_ref()),
            Pair::Ed25519(pair) => PublicKey::new(KeyType::Ed25519, pair.public_key().as_ref()),
        }
    }

    pub fn sign(&self, method: Method, text: &[u8]) -> Result<Vec<u8>, KeyError> {
        let random = SystemRandom::new();
        let rsa = |pair: &RsaKeyPair, padding| {
            let mut signature = vec![0; pair.public().modulus_len()];
            pair.sign(padding, &random, text, &mut signature).map(|()| signature)
        };
        let ecdsa =
            |pair: &EcdsaKeyPair| pair.sign(&random, text).map(|signature| signature.as_ref().to_vec());
        match (&self.pair, method) {
            (Pair::Rsa(pair), Method::RsaSha256) => rsa(pair, &signature::RSA_PKCS1_SHA256),
            (Pair::Rsa(pair), Method::RsaSha512) => rsa(pair, &signature::RSA_PKCS1_SHA512),
            (Pair::P256(pair), Method::EcdsaP256Sha256) => ecdsa(pair),
            (Pair::P256(_), Method::EcdsaP256Sha256Raw) => {
                ecdsa(&p256(&signature::ECDSA_P256_SHA256_FIXED_SIGNING, &self.pkcs8)?)
            }
            (Pair::Ed25519(pair), Method::Ed25519) => Ok(pair.sign(text).as_ref().to_vec()),
            _ => return Err(KeyError::WrongType(self.public_key().key_type())),
        }
        .map_err(|_| KeyError::NoRandomness)
    }
}

fn p256(algorithm: &'static EcdsaSigningAlgorithm, pkcs8: &[u8]) -> Result<EcdsaKeyPair, KeyError> {
    EcdsaKeyPair::from_pkcs8(algorithm, pkcs8, &SystemRandom::new()).map_err(|_| KeyError::Unsupported)
}

/// Wraps a key in its algorithm's own encoding as PKCS #8.
fn wrap(key_type: KeyType, key: &[u8]) -> Vec<u8> {
    yasna::construct_der(|writer| {
        writer.write_sequence(|fields| {
            fields.next().write_u8(0);
            fields.next().write_der(key_type.algorithm_identifier());
            fields.next().write_bytes(key);
        });
    })
}
