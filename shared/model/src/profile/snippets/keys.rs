//! Code that reads a secret or a public key.

use hookwright_signing::{Encoding, KeyFormat, KeyType};

use super::{Code, Helper, Language};
use crate::profile::settings::PublicKeyFormat;

impl Code {
    /// An expression for the HMAC key.
    pub(super) fn hmac_key(&mut self, format: KeyFormat) -> String {
        match format {
            KeyFormat::Text => self.choose("secret", "secret.encode()").into(),
            KeyFormat::Whsec => {
                let text =
                    self.choose(r#"secret.slice("whsec_".length)"#, r#"secret.removeprefix("whsec_")"#);
                self.decoded(text, Encoding::Base64)
            }
            KeyFormat::Base64 => self.decoded("secret", Encoding::Base64),
            KeyFormat::Hex => self.decoded("secret", Encoding::Hex),
        }
    }

    pub(super) fn decoded(&mut self, text: &str, encoding: Encoding) -> String {
        match encoding {
            Encoding::Hex | Encoding::UpperHex => {
                self.choose(format!(r#"Buffer.from({text}, "hex")"#), format!("bytes.fromhex({text})"))
            }
            Encoding::Base64 => {
                self.choose(format!(r#"Buffer.from({text}, "base64")"#), format!("base64.b64decode({text})"))
            }
            Encoding::Base64Url => {
                self.helpers.insert(Helper::FromBase64Url);
                format!("{}({text})", self.choose("fromBase64Url", "from_base64url"))
            }
        }
    }

    /// Statements that set `key` from the public key, in the form in which a webhook shows it.
    pub(super) fn public_key(
        &mut self,
        key_type: KeyType,
        format: Option<PublicKeyFormat>,
    ) -> Option<Vec<String>> {
        let default = if key_type == KeyType::Ed25519 { PublicKeyFormat::Whpk } else { PublicKeyFormat::Pem };
        let name = self.choose("publicKey", "public_key");
        let raw = match format.unwrap_or(default) {
            PublicKeyFormat::Pem => {
                let key = self.choose(
                    "crypto.createPublicKey(publicKey)",
                    "serialization.load_pem_public_key(public_key.encode())",
                );
                return Some(vec![self.assignment("key", key)]);
            }
            PublicKeyFormat::Spki => {
                let der = self.decoded(name, Encoding::Base64);
                return Some(vec![self.assignment("key", &self.key_from_der(&der, "spki"))]);
            }
            PublicKeyFormat::Jwk if self.language == Language::Node => {
                return Some(vec![self.assignment(
                    "key",
                    r#"crypto.createPublicKey({ format: "jwk", key: JSON.parse(publicKey) })"#,
                )]);
            }
            PublicKeyFormat::Jwk => return self.python_jwk(key_type),
            PublicKeyFormat::Whpk => {
                let text =
                    self.choose(r#"publicKey.slice("whpk_".length)"#, r#"public_key.removeprefix("whpk_")"#);
                self.decoded(text, Encoding::Base64)
            }
            PublicKeyFormat::Hex => self.decoded(name, Encoding::Hex),
            PublicKeyFormat::Base64 => self.decoded(name, Encoding::Base64),
        };
        Some(vec![self.assignment("raw", &raw), self.assignment("key", &self.key_from_raw(key_type)?)])
    }

    fn key_from_der(&self, der: &str, kind: &str) -> String {
        self.choose(
            format!(r#"crypto.createPublicKey({{ format: "der", type: "{kind}", key: {der} }})"#),
            format!("serialization.load_der_public_key({der})"),
        )
    }

    fn key_from_raw(&self, key_type: KeyType) -> Option<String> {
        let jwk = |members: &str| {
            format!("crypto.createPublicKey({{\n  format: \"jwk\",\n  key: {{ {members} }},\n}})")
        };
        Some(match key_type {
            KeyType::Ed25519 => self.choose(
                jwk(r#"kty: "OKP", crv: "Ed25519", x: raw.toString("base64url")"#),
                "ed25519.Ed25519PublicKey.from_public_bytes(raw)".into(),
            ),
            KeyType::P256 => self.choose(
                jwk(r#"kty: "EC", crv: "P-256", x: raw.toString("base64url", 1, 33), y: raw.toString("base64url", 33)"#),
                "ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), raw)".into(),
            ),
            KeyType::Rsa => self.key_from_der("raw", "pkcs1"),
            _ => return None,
        })
    }

    fn python_jwk(&mut self, key_type: KeyType) -> Option<Vec<String>> {
        self.helpers.insert(Helper::FromBase64Url);
        let (raw, key) = match key_type {
            KeyType::Ed25519 => (r#"raw = from_base64url(jwk["x"])"#, self.key_from_raw(key_type)?),
            KeyType::P256 => (
                r#"raw = b"\x04" + from_base64url(jwk["x"]) + from_base64url(jwk["y"])"#,
                self.key_from_raw(key_type)?,
            ),
            KeyType::Rsa => (
                r#"e, n = (int.from_bytes(from_base64url(jwk[name]), "big") for name in ("e", "n"))"#,
                "rsa.RSAPublicNumbers(e, n).public_key()".into(),
            ),
            _ => return None,
        };
        Some(vec!["jwk = json.loads(public_key)".into(), raw.into(), self.assignment("key", &key)])
    }
}
