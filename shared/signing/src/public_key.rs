//! Public keys, in each of the forms in which senders publish them.

use std::fmt;

use serde_json::{Value, json};

use crate::{Digest, Encoding, KeyError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyType {
    Rsa,
    P256,
    Ed25519,
}

impl fmt::Display for KeyType {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Rsa => "an RSA",
            Self::P256 => "a P-256",
            Self::Ed25519 => "an Ed25519",
        })
    }
}

impl KeyType {
    /// The DER of its `AlgorithmIdentifier`, from RFC 3279, RFC 5480 and RFC 8410.
    pub(crate) fn algorithm_identifier(self) -> &'static [u8] {
        match self {
            Self::Rsa => b"\x30\x0d\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x01\x01\x05\x00",
            Self::P256 => {
                b"\x30\x13\x06\x07\x2a\x86\x48\xce\x3d\x02\x01\x06\x08\x2a\x86\x48\xce\x3d\x03\x01\x07"
            }
            Self::Ed25519 => b"\x30\x05\x06\x03\x2b\x65\x70",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicKey {
    key_type: KeyType,
    bytes: Vec<u8>,
}

impl PublicKey {
    pub(crate) fn new(key_type: KeyType, bytes: &[u8]) -> Self {
        Self { key_type, bytes: bytes.into() }
    }

    /// Reads a key or a certificate in PEM, a JWK, a `whpk_` key, or the DER or the raw key in base64 or hex.
    pub fn parse(text: &str) -> Result<Self, KeyError> {
        let text = text.trim();
        let parsed = if text.starts_with('{') {
            serde_json::from_str(text).ok().as_ref().and_then(Self::from_jwk)
        } else if text.contains("-----BEGIN") {
            pem::parse_many(text.replace("\\n", "\n"))
                .unwrap_or_default()
                .iter()
                .find_map(|block| Self::from_bytes(block.contents()))
        } else {
            let text = text.strip_prefix("whpk_").unwrap_or(text);
            [Encoding::Hex, Encoding::Base64, Encoding::Base64Url]
                .iter()
                .find_map(|encoding| Self::from_bytes(&encoding.decode(text)?))
        };
        parsed.ok_or(KeyError::NotPublic)
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let in_certificate =
            || sequence(sequence(bytes)?.first()?)?.iter().find_map(|field| Self::from_spki(field));
        match bytes {
            _ if bytes.len() == 32 => Some(Self::new(KeyType::Ed25519, bytes)),
            [4, point @ ..] if point.len() == 64 => Some(Self::new(KeyType::P256, bytes)),
            _ if rsa_numbers(bytes).is_some() => Some(Self::new(KeyType::Rsa, bytes)),
            _ => Self::from_spki(bytes).or_else(in_certificate),
        }
    }

    fn from_spki(der: &[u8]) -> Option<Self> {
        let [algorithm, key] = <[Vec<u8>; 2]>::try_from(sequence(der)?).ok()?;
        let key_type = [KeyType::Rsa, KeyType::P256, KeyType::Ed25519]
            .into_iter()
            .find(|known| known.algorithm_identifier() == algorithm)?;
        Some(Self { key_type, bytes: yasna::parse_der(&key, |reader| reader.read_bitvec_bytes()).ok()?.0 })
    }

    pub fn from_jwk(jwk: &Value) -> Option<Self> {
        let field = |name: &str| Encoding::Base64Url.decode(jwk[name].as_str()?);
        let (key_type, bytes) = match (jwk["kty"].as_str()?, jwk["crv"].as_str()) {
            ("OKP", Some("Ed25519")) => (KeyType::Ed25519, field("x")?),
            ("EC", Some("P-256")) => (KeyType::P256, [vec![4], field("x")?, field("y")?].concat()),
            ("RSA", _) => {
                let numbers = [field("n")?, field("e")?];
                let write = |fields: &mut yasna::DERWriterSeq| {
                    numbers.iter().for_each(|number| fields.next().write_bigint_bytes(number, true))
                };
                (KeyType::Rsa, yasna::construct_der(|writer| writer.write_sequence(write)))
            }
            _ => return None,
        };
        Some(Self { key_type, bytes })
    }

    pub fn key_type(&self) -> KeyType {
        self.key_type
    }

    /// The raw key: 32 bytes for Ed25519, an uncompressed point for P-256, and PKCS #1 for RSA.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The DER of its `SubjectPublicKeyInfo`.
    pub fn to_spki(&self) -> Vec<u8> {
        yasna::construct_der(|writer| {
            writer.write_sequence(|fields| {
                fields.next().write_der(self.key_type.algorithm_identifier());
                fields.next().write_bitvec_bytes(&self.bytes, self.bytes.len() * 8);
            });
        })
    }

    pub fn to_pem(&self) -> String {
        encode_pem("PUBLIC KEY", &self.to_spki())
    }

    /// The required members of its JWK, in the order that RFC 7638 prescribes.
    pub fn to_jwk(&self) -> Value {
        let encode = |bytes: &[u8]| Encoding::Base64Url.encode(bytes);
        match self.key_type {
            KeyType::Ed25519 => json!({"crv": "Ed25519", "kty": "OKP", "x": encode(&self.bytes)}),
            KeyType::P256 => {
                let (x, y) =
                    self.bytes.get(1..).and_then(|point| point.split_at_checked(32)).unwrap_or_default();
                json!({"crv": "P-256", "kty": "EC", "x": encode(x), "y": encode(y)})
            }
            KeyType::Rsa => {
                let [n, e] = rsa_numbers(&self.bytes).unwrap_or_default();
                json!({"e": encode(&e), "kty": "RSA", "n": encode(&n)})
            }
        }
    }

    /// Its JWK thumbprint, as in RFC 7638.
    pub fn thumbprint(&self) -> String {
        Encoding::Base64Url.encode(&Digest::Sha256.of(self.to_jwk().to_string().as_bytes()))
    }
}

pub(crate) fn encode_pem(label: &str, der: &[u8]) -> String {
    pem::encode_config(
        &pem::Pem::new(label, der),
        pem::EncodeConfig::new().set_line_ending(pem::LineEnding::LF),
    )
}

/// The DER of each item of a sequence.
fn sequence(der: &[u8]) -> Option<Vec<Vec<u8>>> {
    yasna::parse_der(der, |reader| reader.collect_sequence_of(|item| item.read_der())).ok()
}

/// The modulus and the exponent of a PKCS #1 public key, without leading zeros.
fn rsa_numbers(der: &[u8]) -> Option<[Vec<u8>; 2]> {
    let numbers =
        yasna::parse_der(der, |reader| reader.collect_sequence_of(|item| item.read_bigint_bytes())).ok()?;
    let trimmed =
        numbers.into_iter().map(|(bytes, _)| bytes.into_iter().skip_while(|byte| *byte == 0).collect());
    trimmed.collect::<Vec<_>>().try_into().ok()
}
