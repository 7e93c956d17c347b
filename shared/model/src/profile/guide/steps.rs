//! Describing in words how a receiver finds and computes each value.

use hookwright_signing::verifier::{Input, Location, Pattern, Segment, Step, Term};
use hookwright_signing::{Digest, Encoding, KeyFormat, Method, Transform};

use crate::profile::template::{Piece, Template};

/// A template as inline code.
pub fn shown(template: &Template) -> String {
    let piece = |piece: &Piece| match piece {
        Piece::Text(text) => text.replace('\n', "\\n").replace('\r', "\\r").replace('\t', "\\t"),
        Piece::Slot { placeholder, .. } => placeholder.to_string(),
    };
    format!("`{}`", template.pieces.iter().map(piece).collect::<String>())
}

/// One sentence for each placeholder.
pub fn terminology(placeholders: Vec<(String, Term)>) -> impl Iterator<Item = String> {
    placeholders.into_iter().map(|(name, term)| format!("`{name}` is {}.", described(&term)))
}

pub fn described(term: &Term) -> String {
    let mut text = match &term.input {
        Input::Text(text) => format!("`{text}`"),
        Input::Body if !term.steps.is_empty() => "the raw body".into(),
        Input::Body => "the body's raw bytes, before any parser has touched them".into(),
        Input::Secret => "your secret".into(),
        Input::Known(name) if name == "webhook.url" => {
            "your webhook's URL exactly as you registered it, without credentials".into()
        }
        Input::Known(name) if name == "webhook.id" => "your webhook's id".into(),
        Input::Known(name) if name == "tenant.id" => "your account's id".into(),
        Input::Known(name) => name.clone(),
        Input::Sent(location) => place(location),
        _ => "a value of the request".into(),
    };
    for (position, step) in term.steps.iter().enumerate() {
        text += &format!("{} {}", if position == 0 { "," } else { " and then" }, action(step));
    }
    match term.default.as_deref() {
        Some("") => text + ", or nothing if it is missing",
        Some(default) => format!("{text}, or `{default}` if it is missing"),
        None => text,
    }
}

pub fn place(location: &Location) -> String {
    let carrier = &location.carrier;
    if let Some(position) = location.position.filter(|_| location.pattern == Pattern::after("")) {
        let from = if position < 0 { " from the end" } else { "" };
        return format!("field {}{from} of {carrier}", if position < 0 { -position } else { position + 1 });
    }
    match &location.pattern.0[..] {
        [Segment::Value(_)] => carrier.to_string(),
        [Segment::Text(label), Segment::Value(_)] => format!("what follows `{label}` in {carrier}"),
        _ => format!(
            "value {} of `{}` in {carrier}",
            location.index + 1,
            location.pattern.to_string().replace('\n', "\\n")
        ),
    }
}

fn action(step: &Step) -> String {
    let transform = match step {
        Step::Transform(transform) => transform,
        Step::Hmac(method, key) => {
            return format!("signed with {} under {}", method_name(*method), key_name(*key));
        }
        Step::Time(_, pattern) => return format!("rewritten in UTC with the `strftime` pattern `{pattern}`"),
        _ => return "with its XML entities decoded".into(),
    };
    match transform {
        Transform::Digest(digest) => format!("hashed with {}", method_name(Method::Digest(*digest))),
        Transform::Crc32 => "reduced to its CRC-32 as an unsigned decimal number".into(),
        Transform::Encode(encoding) => format!("written in {}", encoding_name(*encoding)),
        Transform::Upper => "put in upper case".into(),
        Transform::Lower => "put in lower case".into(),
        Transform::First(count) => format!("cut to its first {count} characters"),
        Transform::UrlEncode => "percent-encoded".into(),
        Transform::Decode(characters) => format!("with the percent-escapes of the characters `{characters}` decoded"),
        Transform::Map(entries) => {
            let entries = entries.iter().map(|(from, to)| match from.as_str() {
                "*" => format!("anything else by `{to}`"),
                _ => format!("`{from}` by `{to}`"),
            });
            format!("replacing {}", entries.collect::<Vec<_>>().join(", "))
        }
        Transform::SortedFields => "read as a form, whose decoded names and values are sorted by name and joined with nothing between".into(),
        _ => "transformed".into(),
    }
}

pub fn method_name(method: Method) -> &'static str {
    match method {
        Method::HmacSha1 => "HMAC-SHA1",
        Method::HmacSha256 => "HMAC-SHA256",
        Method::HmacSha512 => "HMAC-SHA512",
        Method::Digest(Digest::Md5) => "MD5",
        Method::Digest(Digest::Sha1) => "SHA-1",
        Method::Digest(Digest::Sha256) => "SHA-256",
        Method::Digest(Digest::Sha512) => "SHA-512",
        Method::Ed25519 => "Ed25519 signature",
        Method::RsaSha256 => "RSA signature (PKCS #1 v1.5, SHA-256)",
        Method::RsaSha512 => "RSA signature (PKCS #1 v1.5, SHA-512)",
        Method::EcdsaP256Sha256 => "ECDSA signature (P-256, SHA-256, DER)",
        Method::EcdsaP256Sha256Raw => "ECDSA signature (P-256, SHA-256, the 64 bytes of r and s)",
        _ => "signature",
    }
}

pub fn encoding_name(encoding: Encoding) -> &'static str {
    match encoding {
        Encoding::Hex => "hex",
        Encoding::UpperHex => "upper-case hex",
        Encoding::Base64 => "base64",
        Encoding::Base64Url => "URL-safe base64",
    }
}

pub fn key_name(key: KeyFormat) -> &'static str {
    match key {
        KeyFormat::Text => "your secret's literal text",
        KeyFormat::Whsec => "the base64 after your secret's `whsec_`, decoded",
        KeyFormat::Base64 => "your secret, decoded from base64",
        KeyFormat::Hex => "your secret, decoded from hex",
    }
}
