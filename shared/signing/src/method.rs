//! Every way of computing a signature. [`Algorithm`] has the four that a [`crate::Scheme`] supports.

use ring::signature as ring_signature;
use subtle::ConstantTimeEq;

use crate::{Algorithm, Digest, KeyError, KeyFormat, KeyType, PrivateKey, PublicKey};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    HmacSha1,
    HmacSha256,
    HmacSha512,
    /// A plain digest with no key. It proves something only if the secret is part of the text.
    Digest(Digest),
    Ed25519,
    /// RSASSA-PKCS1-v1_5.
    RsaSha256,
    /// RSASSA-PKCS1-v1_5.
    RsaSha512,
    /// The signature is ASN.1 DER.
    EcdsaP256Sha256,
    /// The signature is the 64 bytes of r and s, as in a JWT.
    EcdsaP256Sha256Raw,
}

impl From<Algorithm> for Method {
    fn from(algorithm: Algorithm) -> Self {
        match algorithm {
            Algorithm::HmacSha1 => Self::HmacSha1,
            Algorithm::HmacSha256 => Self::HmacSha256,
            Algorithm::HmacSha512 => Self::HmacSha512,
            Algorithm::Ed25519 => Self::Ed25519,
        }
    }
}

impl Method {
    /// The type of key pair that it needs, or `None` if sender and receiver share a secret.
    pub fn key_type(self) -> Option<KeyType> {
        match self {
            Self::HmacSha1 | Self::HmacSha256 | Self::HmacSha512 | Self::Digest(_) => None,
            Self::Ed25519 => Some(KeyType::Ed25519),
            Self::RsaSha256 | Self::RsaSha512 => Some(KeyType::Rsa),
            Self::EcdsaP256Sha256 | Self::EcdsaP256Sha256Raw => Some(KeyType::P256),
        }
    }

    /// Signs `text`. `key` is a secret, which is read as `format` says, or a private key as
    /// [`PrivateKey::parse`] takes it.
    pub fn sign(self, key: &str, format: KeyFormat, text: &[u8]) -> Result<Vec<u8>, KeyError> {
        let algorithm = match self {
            Self::Digest(digest) => return Ok(digest.of(text)),
            Self::HmacSha1 => Algorithm::HmacSha1,
            Self::HmacSha256 => Algorithm::HmacSha256,
            Self::HmacSha512 => Algorithm::HmacSha512,
            Self::Ed25519 if !key.starts_with("-----") => Algorithm::Ed25519,
            _ => return PrivateKey::parse(key)?.sign(self, text),
        };
        Ok(algorithm.sign(key, format, text))
    }

    /// Whether any of `signatures` is right for `text`. `key` is the secret, or a public key as
    /// [`PublicKey::parse`] takes it. Secret values are compared in constant time.
    pub fn accepts(
        self,
        key: &str,
        format: KeyFormat,
        text: &[u8],
        signatures: &[Vec<u8>],
    ) -> Result<bool, KeyError> {
        let verification: &dyn ring_signature::VerificationAlgorithm = match self {
            Self::Ed25519 => &ring_signature::ED25519,
            Self::RsaSha256 => &ring_signature::RSA_PKCS1_2048_8192_SHA256,
            Self::RsaSha512 => &ring_signature::RSA_PKCS1_2048_8192_SHA512,
            Self::EcdsaP256Sha256 => &ring_signature::ECDSA_P256_SHA256_ASN1,
            Self::EcdsaP256Sha256Raw => &ring_signature::ECDSA_P256_SHA256_FIXED,
            _ => {
                let expected = self.sign(key, format, text)?;
                return Ok(signatures.iter().any(|signature| expected.ct_eq(signature).into()));
            }
        };
        let public = match PublicKey::parse(key) {
            // As with a `Scheme`, an Ed25519 signature can also be checked with the secret that made it.
            Err(_) if self == Self::Ed25519 && !key.starts_with("whpk_") && !key.contains("PUBLIC KEY") => {
                PublicKey::parse(&crate::public_key(key))?
            }
            parsed => parsed?,
        };
        if Some(public.key_type()) != self.key_type() {
            return Err(KeyError::WrongType(public.key_type()));
        }
        let public = ring_signature::UnparsedPublicKey::new(verification, public.as_bytes());
        Ok(signatures.iter().any(|signature| public.verify(text, signature).is_ok()))
    }
}
