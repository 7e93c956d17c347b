//! The cryptography, and how its output is spelled.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use ed25519_dalek::{Signature, Signer};
use hmac::{Hmac, KeyInit, Mac};
use subtle::ConstantTimeEq;

use crate::key::{self, KeyFormat};

/// How a signature is computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    HmacSha1,
    HmacSha256,
    HmacSha512,
    /// Signed with a `whsk_` key, and verified with that or its `whpk_` public key.
    Ed25519,
}

impl Algorithm {
    pub(crate) fn sign(self, secret: &str, format: KeyFormat, text: &[u8]) -> Vec<u8> {
        match self {
            Self::HmacSha1 => mac::<Hmac<sha1::Sha1>>(&format.hmac_key(secret), text),
            Self::HmacSha256 => mac::<Hmac<sha2::Sha256>>(&format.hmac_key(secret), text),
            Self::HmacSha512 => mac::<Hmac<sha2::Sha512>>(&format.hmac_key(secret), text),
            Self::Ed25519 => key::signing_key(secret).sign(text).to_bytes().to_vec(),
        }
    }

    pub(crate) fn signature_bytes(self) -> usize {
        match self {
            Self::HmacSha1 => 20,
            Self::HmacSha256 => 32,
            Self::HmacSha512 | Self::Ed25519 => 64,
        }
    }

    /// Whether any of `signatures` is right. HMACs are compared in constant time.
    pub(crate) fn accepts(
        self,
        secret: &str,
        format: KeyFormat,
        text: &[u8],
        signatures: &[Vec<u8>],
    ) -> bool {
        if self == Self::Ed25519 {
            let Some(key) = key::verifying_key(secret) else { return false };
            let mut signatures = signatures.iter().filter_map(|bytes| Signature::from_slice(bytes).ok());
            return signatures.any(|signature| key.verify_strict(text, &signature).is_ok());
        }
        let expected = self.sign(secret, format, text);
        signatures.iter().any(|signature| expected.ct_eq(signature).into())
    }
}

fn mac<M: Mac + KeyInit>(key: &[u8], text: &[u8]) -> Vec<u8> {
    let mac = M::new_from_slice(key).expect("HMAC takes a key of any length");
    mac.chain_update(text).finalize().into_bytes().to_vec()
}

/// How a signature's bytes are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Hex,
    UpperHex,
    Base64,
    /// The URL-safe alphabet, with no padding.
    Base64Url,
}

impl Encoding {
    pub fn encode(self, bytes: &[u8]) -> String {
        match self {
            Self::Hex => hex::encode(bytes),
            Self::UpperHex => hex::encode_upper(bytes),
            Self::Base64 => STANDARD.encode(bytes),
            Self::Base64Url => URL_SAFE_NO_PAD.encode(bytes),
        }
    }

    pub(crate) fn encoded_length(self, bytes: usize) -> usize {
        match self {
            Self::Hex | Self::UpperHex => bytes * 2,
            Self::Base64 => bytes.div_ceil(3) * 4,
            Self::Base64Url => (bytes * 4).div_ceil(3),
        }
    }

    pub fn decode(self, text: &str) -> Option<Vec<u8>> {
        match self {
            Self::Hex | Self::UpperHex => hex::decode(text).ok(),
            Self::Base64 => STANDARD.decode(text).ok(),
            Self::Base64Url => URL_SAFE_NO_PAD.decode(text).ok(),
        }
    }
}
