//! The small functions that generated code calls. Only those that it uses are included.

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Helper {
    Find,
    Pick,
    Field,
    SortedFields,
    Decode,
    FromBase64Url,
    Equal,
}

impl Helper {
    pub fn node(self) -> &'static str {
        match self {
            Self::Find => {
                "function find(pattern, fields) {
  return fields.flatMap((field) => pattern.exec(field)?.[1] ?? []);
}"
            }
            Self::Pick => {
                r#"// Numbers are read as text, because they are signed exactly as they were written.
function pick(json, path, fallback = "") {
  const tokens = /"[^"\\]*(?:\\.[^"\\]*)*"|(-?\d[\d.eE+-]*)/g;
  let value = JSON.parse(json.toString().replace(tokens, (token, number) => (number ? '"' + number + '"' : token)));
  for (const key of path) {
    if (typeof value !== "object" || value === null || !Object.hasOwn(value, key)) return fallback;
    value = value[key];
  }
  if (typeof value === "object" && value !== null) throw new TypeError("expected a string, a number or a boolean");
  return String(value ?? "");
}"#
            }
            Self::Field => {
                r#"function field(body, name, fallback = "") {
  return new URLSearchParams(body.toString()).getAll(name).at(-1) ?? fallback;
}"#
            }
            Self::SortedFields => {
                r#"function sortedFields(form) {
  const compare = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));
  const fields = [...new URLSearchParams(form)].sort((a, b) => compare(a[0], b[0]) || compare(a[1], b[1]));
  return fields.flat().join("");
}"#
            }
            Self::Decode => {
                "function decodeOnly(text, characters) {
  return text.replace(/%([0-9a-f]{2})/gi, (escape, hex) => {
    const character = String.fromCharCode(parseInt(hex, 16));
    return characters.includes(character) ? character : escape;
  });
}"
            }
            Self::FromBase64Url => {
                r#"function fromBase64Url(text) {
  return Buffer.from(text, "base64url");
}"#
            }
            Self::Equal => {
                "function equal(given, expected) {
  const bytes = Buffer.from(given);
  return bytes.length === expected.length && crypto.timingSafeEqual(bytes, expected);
}"
            }
        }
    }

    pub fn python(self) -> &'static str {
        match self {
            Self::Find => {
                "def find(pattern, fields):
    return [match[1] for field in fields if (match := re.fullmatch(pattern, field, re.DOTALL))]"
            }
            Self::Pick => {
                r#"def pick(document, path, fallback=""):
    # Numbers are read as text, because they are signed exactly as they were written.
    value = json.loads(document, parse_int=str, parse_float=str)
    for key in path:
        if isinstance(value, list):
            value = {str(index): item for index, item in enumerate(value)}
        if not isinstance(value, dict) or key not in value:
            return fallback
        value = value[key]
    if isinstance(value, (dict, list, float)):
        raise ValueError("expected a string, a number or a boolean")
    return json.dumps(value) if isinstance(value, bool) else value or """#
            }
            Self::Field => {
                r#"def field(body, name, fallback=""):
    return dict(urllib.parse.parse_qsl(body.decode(), keep_blank_values=True)).get(name, fallback)"#
            }
            Self::SortedFields => {
                r#"def sorted_fields(form):
    fields = sorted(urllib.parse.parse_qsl(form, keep_blank_values=True))
    return "".join(name + value for name, value in fields)"#
            }
            Self::Decode => {
                r#"def decode_only(text, characters):
    def decode(match):
        character = chr(int(match[1], 16))
        return character if character in characters else match[0]

    return re.sub("%([0-9a-fA-F]{2})", decode, text)"#
            }
            Self::FromBase64Url => {
                r#"def from_base64url(text):
    return base64.urlsafe_b64decode(text + "==")"#
            }
            Self::Equal => {
                r#"def equal(given, expected):
    return hmac.compare_digest(given.encode(errors="replace"), expected)"#
            }
        }
    }
}

/// An import for each module that the code uses.
pub fn python_imports(code: &str) -> String {
    let is_used = |name: &&str| {
        let is_in_name = |c: char| c.is_alphanumeric() || c == '_';
        code.match_indices(&format!("{name}.")).any(|(at, _)| !code[..at].ends_with(is_in_name))
    };
    let standard = ["base64", "datetime", "hashlib", "hmac", "json", "re", "time", "urllib.parse", "zlib"];
    let mut imports: String =
        standard.into_iter().filter(is_used).map(|name| format!("import {name}\n")).collect();
    if code.contains("except InvalidSignature") {
        imports += "\nfrom cryptography.exceptions import InvalidSignature\n";
    }
    for (package, names) in [
        ("", &["hashes", "serialization"][..]),
        (".asymmetric", &["ec", "ed25519", "padding", "rsa", "utils"]),
    ] {
        let used: Vec<_> = names.iter().copied().filter(is_used).collect();
        if !used.is_empty() && code.contains("public_key") {
            imports += &format!("from cryptography.hazmat.primitives{package} import {}\n", used.join(", "));
        }
    }
    imports
}
