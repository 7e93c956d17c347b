//! Code that checks a signature.

use hookwright_signing::verifier::{Location, Signature, Signed, Step};
use hookwright_signing::{Encoding, Method, Transform};

use super::values::Expression;
use super::{Code, Helper, Language};

impl Code {
    /// Defines `matches`, which says whether one encoded signature is right for a text.
    pub(super) fn matcher(&mut self, signature: &Signature) -> Option<Vec<String>> {
        let (method, encoding) = match signature.signed {
            Signed::Text(_, encoding) => (signature.method, encoding),
            Signed::Jwt if signature.transforms.is_empty() => {
                (signature.method.in_jwt()?.1, Encoding::Base64Url)
            }
            _ => return None,
        };
        if self.has_public_key {
            return signature.transforms.is_empty().then(|| self.public_matcher(method, encoding))?;
        }
        let first = if let Method::Digest(digest) = method {
            Step::Transform(Transform::Digest(digest))
        } else {
            Step::Hmac(method, signature.key)
        };
        let digest = self.step(&Expression::bytes("text"), &first)?;
        let mut expected = Expression::bytes("digest");
        for transform in [Transform::Encode(encoding)].iter().chain(&signature.transforms) {
            expected = self.step(&expected, &Step::Transform(transform.clone()))?;
        }
        self.helpers.insert(Helper::Equal);
        let (digest, expected) = (self.as_bytes(&digest), self.as_bytes(&expected));
        Some(vec![self.choose(
            format!("const matches = (given, text) => {{\n  const digest = {digest};\n  return equal(given, {expected});\n}};"),
            format!("def matches(given, text):\n    digest = {digest}\n    return equal(given, {expected})\n"),
        )])
    }

    fn public_matcher(&mut self, method: Method, encoding: Encoding) -> Option<Vec<String>> {
        let given = self.decoded("given", encoding);
        let (node, python) = match method {
            Method::Ed25519 => ("null, text, key", ""),
            Method::RsaSha256 => (r#""sha256", text, key"#, ", padding.PKCS1v15(), hashes.SHA256()"),
            Method::RsaSha512 => (r#""sha512", text, key"#, ", padding.PKCS1v15(), hashes.SHA512()"),
            Method::EcdsaP256Sha256 => (r#""sha256", text, key"#, ", ec.ECDSA(hashes.SHA256())"),
            Method::EcdsaP256Sha256Raw => {
                (r#""sha256", text, { key, dsaEncoding: "ieee-p1363" }"#, ", ec.ECDSA(hashes.SHA256())")
            }
            _ => return None,
        };
        if self.language == Language::Node {
            return Some(vec![format!("const matches = (given, text) => crypto.verify({node}, {given});")]);
        }
        let to_der = match method {
            Method::EcdsaP256Sha256Raw => {
                "    r, s = int.from_bytes(signature[:32], \"big\"), int.from_bytes(signature[32:], \"big\")\n    \
                 signature = utils.encode_dss_signature(r, s)\n"
            }
            _ => "",
        };
        Some(vec![format!(
            "\ndef matches(given, text):\n    signature = {given}\n{to_der}    try:\n        key.verify(signature, text{python})\n    \
             except InvalidSignature:\n        return False\n    return True\n"
        )])
    }

    pub(super) fn check_signature(
        &mut self,
        signature: &Signature,
        alternatives: &[&Location],
    ) -> Option<()> {
        let mut signatures = self.all(&signature.location)?;
        for location in alternatives {
            let more = self.all(location)?;
            signatures =
                self.choose(format!("{signatures}.concat({more})"), format!("{signatures} + {more}"));
        }
        self.assign("signatures", &signatures);
        if let Signed::Text(terms, _) = &signature.signed {
            let text = self.joined(terms)?;
            self.assign("text", &text);
            self.require(self.choose(
                "signatures.some((given) => matches(given, text))",
                "any(matches(given, text) for given in signatures)",
            ));
            return Some(());
        }
        let tokens = self.choose(
            r#"signatures.map((given) => given.split(".")).filter((parts) => parts.length === 3)"#,
            r#"[given.split(".") for given in signatures if given.count(".") == 2]"#,
        );
        let token = self.choose(
            r#"tokens.find((parts) => matches(parts[2], Buffer.from(parts[0] + "." + parts[1])))"#,
            r#"next((parts for parts in tokens if matches(parts[2], f"{parts[0]}.{parts[1]}".encode())), None)"#,
        );
        self.assign("tokens", tokens);
        self.assign("token", token);
        self.require("token");
        let claims = self.decoded("token[1]", Encoding::Base64Url);
        self.assign("claims", &claims);
        Some(())
    }
}
