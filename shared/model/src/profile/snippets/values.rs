//! Code that reads values from a request, and transforms them.

use hookwright_signing::verifier::{Carrier, Input, Location, Pattern, Segment, Step, Term};
use hookwright_signing::{Digest, Encoding, Method, Transform};

use super::{Code, Helper, Language, literal};

pub struct Expression {
    code: String,
    is_bytes: bool,
}

impl Expression {
    pub fn bytes(code: impl Into<String>) -> Self {
        Self { code: code.into(), is_bytes: true }
    }

    fn text(code: impl Into<String>) -> Self {
        Self { code: code.into(), is_bytes: false }
    }
}

impl Code {
    pub(super) fn as_bytes(&self, Expression { code, is_bytes }: &Expression) -> String {
        if *is_bytes {
            code.clone()
        } else {
            self.choose(format!("Buffer.from({code})"), format!("{code}.encode()"))
        }
    }

    fn as_text(&self, Expression { code, is_bytes }: &Expression) -> String {
        if *is_bytes { format!("{code}.{}()", self.choose("toString", "decode")) } else { code.clone() }
    }

    fn call(&mut self, helper: Helper, node: &str, python: &str, arguments: &str) -> String {
        self.helpers.insert(helper);
        format!("{}({arguments})", self.choose(node, python))
    }

    fn carrier(&mut self, carrier: &Carrier, default: &str) -> Option<String> {
        let default = if default.is_empty() { String::new() } else { format!(", {}", literal(default)) };
        let (document, path) = match carrier {
            Carrier::Header(name) => return Some(format!("header({})", literal(&name.to_lowercase()))),
            Carrier::Form(name, path) if path.is_empty() => {
                return Some(self.call(
                    Helper::Field,
                    "field",
                    "field",
                    &format!("body, {}{default}", literal(name)),
                ));
            }
            Carrier::Form(name, path) => {
                (self.call(Helper::Field, "field", "field", &format!("body, {}", literal(name))), path)
            }
            Carrier::Json(path) => ("body".into(), path),
            Carrier::Claim(path) => ("claims".into(), path),
            _ => return None,
        };
        let path = path.iter().map(|key| literal(key)).collect::<Vec<_>>().join(", ");
        Some(self.call(Helper::Pick, "pick", "pick", &format!("{document}, [{path}]{default}")))
    }

    /// A list with the value of each field that matches.
    pub(super) fn all(&mut self, location: &Location) -> Option<String> {
        let text = self.carrier(&location.carrier, "")?;
        let mut fields = location
            .separator
            .as_ref()
            .map_or_else(|| format!("[{text}]"), |separator| format!("{text}.split({})", literal(separator)));
        fields += &match location.position {
            None => String::new(),
            Some(-1) => self.choose(".slice(-1)", "[-1:]").into(),
            Some(at) => self.choose(format!(".slice({at}, {})", at + 1), format!("[{at}:{}]", at + 1)),
        };
        if location.pattern == Pattern::after("") {
            return Some(fields);
        }
        let pattern = regular_expression(location);
        let pattern = self.choose(format!("/^{pattern}$/s"), format!("r\"{pattern}\""));
        Some(self.call(Helper::Find, "find", "find", &format!("{pattern}, {fields}")))
    }

    pub(super) fn first(&mut self, location: &Location, default: &str) -> Option<String> {
        if *location == Location::new(location.carrier.clone()) {
            return self.carrier(&location.carrier, default);
        }
        let all = self.all(location)?;
        Some(self.choose(format!("({all}[0] ?? \"\")"), format!("next(iter({all}), \"\")")))
    }

    /// The terms, joined as bytes.
    pub(super) fn joined(&mut self, terms: &[Term]) -> Option<String> {
        let terms: Vec<_> = terms.iter().map(|term| self.term(term)).collect::<Option<_>>()?;
        if let [only] = &terms[..] {
            return Some(self.as_bytes(only));
        }
        let (margin, parts) = (self.choose("  ", "    "), terms.iter().map(|term| self.as_bytes(term)));
        let list: String = parts.map(|part| format!("{margin}{part},\n")).collect();
        Some(format!("{}([\n{list}])", self.choose("Buffer.concat", "b\"\".join")))
    }

    fn term(&mut self, term: &Term) -> Option<Expression> {
        let input = match &term.input {
            Input::Text(text) => Expression::text(literal(text)),
            Input::Body => Expression::bytes("body"),
            Input::Secret if !self.has_public_key => Expression::text("secret"),
            Input::Known(name) => {
                let parameter = match name.as_str() {
                    "webhook.url" => "url",
                    "webhook.id" => self.choose("webhookId", "webhook_id"),
                    _ => self.choose("accountId", "account_id"),
                };
                self.parameters.insert(parameter);
                Expression::text(parameter)
            }
            // A default skips the steps, which one expression cannot do.
            Input::Sent(location) if term.default.is_none() || term.steps.is_empty() => {
                Expression::text(self.first(location, term.default.as_deref().unwrap_or_default())?)
            }
            _ => return None,
        };
        term.steps.iter().try_fold(input, |value, step| self.step(&value, step))
    }

    pub(super) fn step(&mut self, value: &Expression, step: &Step) -> Option<Expression> {
        let (bytes, text) = (self.as_bytes(value), self.as_text(value));
        let transform = match step {
            Step::Transform(transform) => transform,
            Step::Hmac(method, format) if !self.has_public_key => {
                let hash = hash_name(match method {
                    Method::HmacSha1 => Digest::Sha1,
                    Method::HmacSha512 => Digest::Sha512,
                    _ => Digest::Sha256,
                })?;
                let key = self.hmac_key(*format);
                return Some(Expression::bytes(self.choose(
                    format!(r#"crypto.createHmac("{hash}", {key}).update({bytes}).digest()"#),
                    format!(r#"hmac.digest({key}, {bytes}, "{hash}")"#),
                )));
            }
            _ => return None,
        };
        Some(Expression::text(match transform {
            Transform::Digest(digest) => {
                let hash = hash_name(*digest)?;
                return Some(Expression::bytes(self.choose(
                    format!(r#"crypto.createHash("{hash}").update({bytes}).digest()"#),
                    format!("hashlib.{hash}({bytes}).digest()"),
                )));
            }
            Transform::Crc32 => format!("{}(zlib.crc32({bytes}))", self.choose("String", "str")),
            Transform::Encode(encoding) => encoded(self.language, &bytes, *encoding),
            Transform::Upper => format!("{text}.{}()", self.choose("toUpperCase", "upper")),
            Transform::Lower => format!("{text}.{}()", self.choose("toLowerCase", "lower")),
            Transform::First(count) => self.choose(format!(r#"[...{text}].slice(0, {count}).join("")"#), format!("{text}[:{count}]")),
            Transform::UrlEncode => self.choose(
                format!(r#"encodeURIComponent({text}).replace(/[!'()*]/g, (c) => "%" + c.charCodeAt(0).toString(16).toUpperCase())"#),
                format!(r#"urllib.parse.quote({bytes}, safe="")"#),
            ),
            Transform::Decode(characters) => self.call(Helper::Decode, "decodeOnly", "decode_only", &format!("{text}, {}", literal(characters))),
            Transform::SortedFields => self.call(Helper::SortedFields, "sortedFields", "sorted_fields", &text),
            _ => return None,
        }))
    }
}

fn hash_name(digest: Digest) -> Option<&'static str> {
    let names = [
        (Digest::Md5, "md5"),
        (Digest::Sha1, "sha1"),
        (Digest::Sha256, "sha256"),
        (Digest::Sha512, "sha512"),
    ];
    names.into_iter().find(|(known, _)| *known == digest).map(|(_, name)| name)
}

fn encoded(language: Language, bytes: &str, encoding: Encoding) -> String {
    match (language, encoding) {
        (Language::Node, Encoding::Hex) => format!(r#"{bytes}.toString("hex")"#),
        (Language::Node, Encoding::UpperHex) => format!(r#"{bytes}.toString("hex").toUpperCase()"#),
        (Language::Node, Encoding::Base64) => format!(r#"{bytes}.toString("base64")"#),
        (Language::Node, Encoding::Base64Url) => format!(r#"{bytes}.toString("base64url")"#),
        (Language::Python, Encoding::Hex) => format!("{bytes}.hex()"),
        (Language::Python, Encoding::UpperHex) => format!("{bytes}.hex().upper()"),
        (Language::Python, Encoding::Base64) => format!("base64.b64encode({bytes}).decode()"),
        (Language::Python, Encoding::Base64Url) => {
            format!(r#"base64.urlsafe_b64encode({bytes}).decode().rstrip("=")"#)
        }
    }
}

/// Its one group is the location's value.
fn regular_expression(location: &Location) -> String {
    let escape = |c: char| match c {
        _ if "\\^$.|?*+()[]{}/\"".contains(c) => format!("\\{c}"),
        _ if c.is_control() || ('\u{2028}'..='\u{2029}').contains(&c) => format!("\\u{:04x}", u32::from(c)),
        _ => c.to_string(),
    };
    let mut indexes = 0..;
    let segments = location.pattern.0.iter().map(|segment| match segment {
        Segment::Text(text) => text.chars().map(escape).collect(),
        Segment::Value(length) => {
            let value = length.map_or(".*?".into(), |length| format!(".{{{length}}}"));
            if indexes.next() == Some(location.index) { format!("({value})") } else { value }
        }
    });
    segments.collect()
}
