//! The steps that turn a value into a part of the signed text, or into a digest for a header.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use sha2::Digest as _;

use crate::Encoding;

/// Everything but the unreserved characters of RFC 3986.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Digest {
    Md5,
    Sha1,
    Sha256,
    Sha512,
}

impl Digest {
    pub fn of(self, bytes: &[u8]) -> Vec<u8> {
        match self {
            Self::Md5 => md5::Md5::digest(bytes).to_vec(),
            Self::Sha1 => sha1::Sha1::digest(bytes).to_vec(),
            Self::Sha256 => sha2::Sha256::digest(bytes).to_vec(),
            Self::Sha512 => sha2::Sha512::digest(bytes).to_vec(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transform {
    /// The digest's raw bytes. An [`Transform::Encode`] usually follows.
    Digest(Digest),
    /// The CRC-32, as an unsigned decimal number.
    Crc32,
    Encode(Encoding),
    Upper,
    Lower,
    /// The first so many characters.
    First(usize),
    UrlEncode,
    /// Decodes the percent-escapes of these ASCII characters, and no others.
    Decode(String),
    /// Replaces the text by its entry, or else by the entry for `*`.
    Map(Vec<(String, String)>),
    /// Each name and value of a URL-encoded form, decoded, sorted by name and concatenated.
    SortedFields,
}

impl Transform {
    pub fn apply(&self, input: &[u8]) -> Vec<u8> {
        let text = || String::from_utf8_lossy(input);
        match self {
            Self::Digest(digest) => digest.of(input),
            Self::Crc32 => crc32fast::hash(input).to_string().into(),
            Self::Encode(encoding) => encoding.encode(input).into(),
            Self::Upper => text().to_uppercase().into(),
            Self::Lower => text().to_lowercase().into(),
            Self::First(count) => text().chars().take(*count).collect::<String>().into(),
            Self::UrlEncode => percent_encode(input, RESERVED).to_string().into(),
            Self::Decode(characters) => decode_only(input, characters.as_bytes()),
            Self::Map(entries) => {
                let find = |key: &[u8]| entries.iter().find(|(from, _)| from.as_bytes() == key);
                find(input).or_else(|| find(b"*")).map_or(input, |(_, to)| to.as_bytes()).to_vec()
            }
            Self::SortedFields => {
                let mut fields: Vec<_> = form_urlencoded::parse(input).collect();
                fields.sort();
                fields.into_iter().map(|(name, value)| name + value).collect::<String>().into()
            }
        }
    }
}

fn decode_only(mut rest: &[u8], characters: &[u8]) -> Vec<u8> {
    let mut output = Vec::with_capacity(rest.len());
    while let [first, tail @ ..] = rest {
        let escaped =
            tail.get(..2).filter(|_| *first == b'%').and_then(|digits| hex::decode(digits).ok()?.pop());
        let (byte, length) =
            escaped.filter(|byte| characters.contains(byte)).map_or((*first, 1), |byte| (byte, 3));
        output.push(byte);
        rest = &rest[length..];
    }
    output
}
