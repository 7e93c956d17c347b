//! Verification code for receivers, written from the same verifier that `hookwright verify` runs.
//!
//! Each function here returns `None` for something that it has no code for. The guide then only describes the steps.

mod helpers;
mod keys;
mod signature;
mod values;

use std::collections::BTreeSet;

use hookwright_signing::TimeFormat;
use hookwright_signing::verifier::{Location, TimeStyle, Timestamp, Verifier};

use super::settings::Signature;
use helpers::Helper;

#[derive(Clone, Copy, PartialEq)]
pub enum Language {
    Node,
    Python,
}

/// One `verify` function, while it is being written.
struct Code {
    language: Language,
    has_public_key: bool,
    helpers: BTreeSet<Helper>,
    /// The names of the values that the caller passes after the body.
    parameters: BTreeSet<&'static str>,
    lines: Vec<String>,
}

/// `alternatives` are other places that can hold the same signature. `settings` is the `[signature]` table.
pub fn write(
    language: Language,
    verifier: &Verifier,
    alternatives: &[&Location],
    settings: &Signature,
) -> Option<String> {
    let key_type = verifier.signature.as_ref().and_then(|signature| signature.method.key_type());
    let mut code = Code {
        language,
        has_public_key: key_type.is_some(),
        helpers: BTreeSet::new(),
        parameters: BTreeSet::new(),
        lines: Vec::new(),
    };
    // The key is read first, so that a wrong key is an error and not a refused request.
    let mut setup = match key_type {
        Some(key_type) => code.public_key(key_type, settings.public_key)?,
        None => Vec::new(),
    };
    if let Some(signature) = &verifier.signature {
        setup.extend(code.matcher(signature)?);
        code.check_signature(signature, alternatives)?;
    }
    for check in &verifier.checks {
        let (found, expected) = (code.first(&check.location, "")?, code.joined(&check.expected)?);
        code.helpers.insert(Helper::Equal);
        code.require(&format!("equal({found}, {expected})"));
    }
    if let Some(timestamp) = &verifier.timestamp {
        code.check_age(timestamp)?;
    }
    Some(match language {
        Language::Node => code.node(&setup),
        Language::Python => code.python(&setup),
    })
}

impl Code {
    fn choose<T>(&self, node: T, python: T) -> T {
        if self.language == Language::Node { node } else { python }
    }

    fn assignment(&self, name: &str, value: &str) -> String {
        self.choose(format!("const {name} = {value};"), format!("{name} = {value}"))
    }

    fn assign(&mut self, name: &str, value: &str) {
        self.lines.push(self.assignment(name, value));
    }

    /// `condition` must be a call or a name.
    fn require(&mut self, condition: &str) {
        self.lines.push(self.choose(
            format!("if (!{condition}) return false;"),
            format!("if not {condition}:\n    return False"),
        ));
    }

    fn check_age(&mut self, timestamp: &Timestamp) -> Option<()> {
        let (text, tolerance) = (self.first(&timestamp.location, "")?, timestamp.tolerance);
        let seconds = match timestamp.style {
            TimeStyle::Format(TimeFormat::UnixSeconds) => self.choose("Number(timestamp)", "int(timestamp)"),
            TimeStyle::Format(TimeFormat::UnixMillis) => self.choose("Number(timestamp) / 1000", "int(timestamp) / 1000"),
            TimeStyle::Format(TimeFormat::Rfc3339) => self.choose(
                "Date.parse(timestamp) / 1000",
                r#"datetime.datetime.strptime(re.sub(r"\.\d+", "", timestamp), "%Y-%m-%dT%H:%M:%S%z").timestamp()"#,
            ),
            _ => return None,
        };
        self.assign("timestamp", &text);
        self.lines.push(self.choose(
            format!("if (!(Math.abs(Date.now() / 1000 - {seconds}) <= {tolerance})) return false;"),
            format!("if abs(time.time() - {seconds}) > {tolerance}:\n    return False"),
        ));
        Some(())
    }

    fn node(&self, setup: &[String]) -> String {
        let mut checks = self.lines.join("\n") + "\nreturn true;";
        if self.has_public_key || self.helpers.contains(&Helper::Pick) {
            checks = format!("try {{\n{}\n}} catch {{\n  return false;\n}}", indent(&checks, "  "));
        }
        let header = checks
            .contains("header(")
            .then(|| r#"const header = (name) => String(headers[name] ?? "");"#.to_owned());
        let body = header
            .iter()
            .chain(setup)
            .chain([&checks])
            .map(|lines| indent(lines, "  ") + "\n")
            .collect::<String>();
        let zlib = if body.contains("zlib.crc32(") {
            "import zlib from \"node:zlib\"; // crc32 needs Node 20.15 or 22.2.\n"
        } else {
            ""
        };
        format!(
            "import crypto from \"node:crypto\";\n{zlib}\n// `headers` has lower-case names, as Node gives them. `body` is a Buffer.\n\
             export function verify({}, headers, body{}) {{\n{body}}}\n{}",
            if self.has_public_key { "publicKey" } else { "secret" },
            self.parameters.iter().map(|name| format!(", {name}")).collect::<String>(),
            self.helpers.iter().map(|helper| format!("\n{}\n", helper.node())).collect::<String>(),
        )
    }

    fn python(&self, setup: &[String]) -> String {
        let checks = format!(
            "try:\n{}\nexcept (ValueError, OverflowError, RecursionError):\n    return False\nreturn True",
            indent(&self.lines.join("\n"), "    ")
        );
        let header = checks.contains("header(").then(|| {
            "lowered = {name.lower(): value for name, value in headers.items()}\n\n\
             def header(name):\n    return lowered.get(name, \"\")\n"
                .to_owned()
        });
        let code = format!(
            "def verify({}: str, headers, body: bytes{}) -> bool:\n{}{}",
            if self.has_public_key { "public_key" } else { "secret" },
            self.parameters.iter().map(|name| format!(", {name}: str")).collect::<String>(),
            header
                .iter()
                .chain(setup)
                .chain([&checks])
                .map(|lines| indent(lines, "    ") + "\n")
                .collect::<String>(),
            self.helpers.iter().map(|helper| format!("\n\n{}\n", helper.python())).collect::<String>(),
        );
        format!("{}\n\n{code}", helpers::python_imports(&code))
    }
}

fn indent(code: &str, margin: &str) -> String {
    let lines =
        code.split('\n').map(|line| if line.is_empty() { String::new() } else { format!("{margin}{line}") });
    lines.collect::<Vec<_>>().join("\n")
}

/// A string literal, in JavaScript and in Python alike.
fn literal(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
