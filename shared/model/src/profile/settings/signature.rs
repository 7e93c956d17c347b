//! The `[signature]` and `[signatures.NAME]` tables.

use hookwright_signing::{self as signing, Digest, KeyType, Method, PublicKey};
use serde::{Deserialize, Serialize};

use crate::Span;
use crate::profile::template::TimeStyle;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Signature {
    /// Empty for a signature in the body.
    pub header: String,
    pub value: String,
    pub separator: Option<String>,
    pub text: String,
    /// If set, the signature is a JWT with these claims.
    pub claims: Option<String>,
    pub covers_body: bool,
    pub algorithm: Algorithm,
    pub key: KeyFormat,
    pub encoding: Encoding,
    pub secret: WhichSecret,
    pub timestamp: TimeFormat,
    pub tolerance: Span,
    pub public_key: Option<PublicKeyFormat>,
    pub key_per_webhook: bool,
}

impl Default for Signature {
    fn default() -> Self {
        Self {
            header: String::new(),
            value: "{signature}".into(),
            separator: None,
            text: "{body}".into(),
            claims: None,
            covers_body: true,
            algorithm: Algorithm::HmacSha256,
            key: KeyFormat::Text,
            encoding: Encoding::Hex,
            secret: WhichSecret::Current,
            timestamp: TimeFormat::UnixSeconds,
            tolerance: Span::minutes(5),
            public_key: None,
            key_per_webhook: false,
        }
    }
}

/// Declares an enum as a profile spells it, and what each variant stands for.
macro_rules! spelled {
    ($type:ident -> $target:ty { $($variant:ident = $name:literal => $value:expr,)+ }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub enum $type { $(#[serde(rename = $name)] $variant),+ }

        impl From<$type> for $target {
            fn from(value: $type) -> Self {
                match value { $($type::$variant => $value),+ }
            }
        }
    };
}

spelled!(Algorithm -> Option<Method> {
    HmacSha256 = "hmac-sha256" => Some(Method::HmacSha256),
    HmacSha512 = "hmac-sha512" => Some(Method::HmacSha512),
    HmacSha1 = "hmac-sha1" => Some(Method::HmacSha1),
    Ed25519 = "ed25519" => Some(Method::Ed25519),
    RsaSha256 = "rsa-sha256" => Some(Method::RsaSha256),
    RsaSha512 = "rsa-sha512" => Some(Method::RsaSha512),
    EcdsaP256Sha256 = "ecdsa-p256-sha256" => Some(Method::EcdsaP256Sha256),
    EcdsaP256Sha256Raw = "ecdsa-p256-sha256-raw" => Some(Method::EcdsaP256Sha256Raw),
    Sha256 = "sha256" => Some(Method::Digest(Digest::Sha256)),
    Sha512 = "sha512" => Some(Method::Digest(Digest::Sha512)),
    Sha1 = "sha1" => Some(Method::Digest(Digest::Sha1)),
    Md5 = "md5" => Some(Method::Digest(Digest::Md5)),
    None = "none" => None,
});
spelled!(KeyFormat -> signing::KeyFormat {
    Text = "text" => Self::Text,
    Whsec = "whsec" => Self::Whsec,
    Base64 = "base64" => Self::Base64,
    Hex = "hex" => Self::Hex,
});
spelled!(Encoding -> signing::Encoding {
    Hex = "hex" => Self::Hex,
    UpperHex = "HEX" => Self::UpperHex,
    Base64 = "base64" => Self::Base64,
    Base64Url = "base64url" => Self::Base64Url,
});
spelled!(TimeFormat -> TimeStyle {
    UnixSeconds = "unix" => Self::UnixSeconds,
    UnixMillis = "unix_ms" => Self::UnixMillis,
    Rfc3339 = "iso" => Self::Iso(0),
    Rfc3339Millis = "iso_ms" => Self::Iso(3),
    Rfc3339Micros = "iso_us" => Self::Iso(6),
    Rfc3339Nanos = "iso_ns" => Self::Iso(9),
});

/// Which secret signs while a rotation overlaps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WhichSecret {
    Current,
    Previous,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PublicKeyFormat {
    Whpk,
    Pem,
    Spki,
    Hex,
    Base64,
    Jwk,
}

impl Signature {
    /// Writes a public key in the form that this contract publishes it in.
    pub fn show_public_key(&self, key: &PublicKey) -> String {
        let default =
            if key.key_type() == KeyType::Ed25519 { PublicKeyFormat::Whpk } else { PublicKeyFormat::Pem };
        let base64 = |bytes: &[u8]| signing::Encoding::Base64.encode(bytes);
        match self.public_key.unwrap_or(default) {
            PublicKeyFormat::Whpk => format!("whpk_{}", base64(key.as_bytes())),
            PublicKeyFormat::Pem => key.to_pem(),
            PublicKeyFormat::Spki => base64(&key.to_spki()),
            PublicKeyFormat::Hex => hex::encode(key.as_bytes()),
            PublicKeyFormat::Base64 => base64(key.as_bytes()),
            PublicKeyFormat::Jwk => key.to_jwk().to_string(),
        }
    }
}
