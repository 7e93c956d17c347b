//! Verifies the requests that a [`Scheme`](crate::Scheme) cannot describe: RSA and ECDSA signatures, JWTs, signed
//! URLs, forms, digests, and signatures inside the body.
//!
//! A [`Verifier`] is data. A [`Location`] says where a request carries a value, and a [`Term`] is one part of a text
//! that the receiver rebuilds. For a sender with several signatures, make one verifier for each.
//!
//! This sender signs the URL and then the sorted fields of a form:
//!
//! ```
//! use hookwright_signing::verifier::{Input, Location, Signature, Term, Verifier};
//! use hookwright_signing::{Encoding, Method, Rejection, Request, Transform};
//!
//! let text = vec![Term::new(Input::Known("url".into())), Term::new(Input::Body).then(Transform::SortedFields)];
//! let signature = Signature::new(Method::HmacSha1, Location::header("X-Signature"), Encoding::Base64, text);
//! let verifier = Verifier { signature: Some(signature), ..Verifier::default() };
//!
//! let request = Request { headers: &[("x-signature", "hm5Purna/30bM3l0sSx1m4Xe0Lk=")], body: b"to=Ann&from=Bob" };
//! verifier.verify("the secret", &request, &[("url", "https://example.com/in")], None)?;
//!
//! let elsewhere = verifier.verify("the secret", &request, &[("url", "https://example.org/in")], None);
//! assert_eq!(elsewhere, Err(Rejection::Mismatch));
//! # Ok::<(), Rejection>(())
//! ```
//!
//! This one sends an ES256 JWT whose claims hold the time and a digest of the body:
//!
//! ```
//! use hookwright_signing::verifier::{Check, Input, Location, Signature, Term, Timestamp, Verifier};
//! use hookwright_signing::{Digest, Encoding, Method, Request, TimeFormat, Transform};
//!
//! let digest =
//!     Term::new(Input::Body).then(Transform::Digest(Digest::Sha256)).then(Transform::Encode(Encoding::Hex));
//! let verifier = Verifier {
//!     signature: Some(Signature::jwt(Method::EcdsaP256Sha256, Location::header("X-Token"))),
//!     checks: vec![Check { location: Location::claim("sha256"), expected: vec![digest] }],
//!     timestamp: Some(Timestamp {
//!         location: Location::claim("iat"),
//!         style: TimeFormat::UnixSeconds.into(),
//!         tolerance: 300,
//!     }),
//! };
//! # let private = hookwright_signing::PrivateKey::generate_p256()?;
//! # let claims = format!(r#"{{"iat":1769850300,"sha256":"{}"}}"#, Encoding::Hex.encode(&Digest::Sha256.of(b"{}")));
//! # let input = hookwright_signing::jwt::signing_input("ES256", None, &claims);
//! # let signed = private.sign(Method::EcdsaP256Sha256Raw, input.as_bytes())?;
//! # let (token, public_key) = (format!("{input}.{}", Encoding::Base64Url.encode(&signed)), private.public_key().to_pem());
//! let headers = [("x-token", token.as_str())];
//! let now = Some(1_769_850_301);
//! verifier.verify(&public_key, &Request { headers: &headers, body: b"{}" }, &[], now)?;
//! assert!(verifier.verify(&public_key, &Request { headers: &headers, body: b"[]" }, &[], now).is_err());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod location;
mod pattern;
mod signature;
mod term;
mod time;

use subtle::ConstantTimeEq;

pub use location::{Carrier, Location};
pub use pattern::{Pattern, Segment};
pub use signature::{Signature, Signed, public_keys};
pub use term::{Input, Step, Term};
pub use time::{TimeStyle, Timestamp};

use crate::{Rejection, Request};

/// Everything that a receiver checks for one signature.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Verifier {
    /// It is `None` for a sender that sends the secret itself, which a [`Check`] then compares.
    pub signature: Option<Signature>,
    pub checks: Vec<Check>,
    pub timestamp: Option<Timestamp>,
}

/// A value in the request that must equal one that the receiver computes, such as a digest or a JWT's claim.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Check {
    pub location: Location,
    pub expected: Vec<Term>,
}

/// What the receiver has while it verifies one request.
struct Context<'a> {
    key: &'a str,
    request: &'a Request<'a>,
    known: &'a [(&'a str, &'a str)],
    /// The claims of a JWT. They are set only after its signature has been verified.
    claims: Option<String>,
}

impl Verifier {
    /// Checks the signature, then each [`Check`], and then the timestamp's age.
    ///
    /// `key` is the secret, or a public key as [`public_keys`] takes it. `known` has a value for each
    /// [`Input::Known`]. `now` is in Unix seconds, and `None` skips the check of the age. A verifier with no signature
    /// and no checks rejects every request. No input makes this panic.
    pub fn verify(
        &self,
        key: &str,
        request: &Request,
        known: &[(&str, &str)],
        now: Option<i64>,
    ) -> Result<(), Rejection> {
        let mut context = Context { key, request, known, claims: None };
        match &self.signature {
            Some(signature) => context.claims = signature.verify(&context)?,
            None if self.checks.is_empty() => return Err(Rejection::Unsigned),
            None => {}
        }
        for Check { location, expected } in &self.checks {
            let found = location.first(&context)?;
            if !bool::from(term::join(expected, &context)?.ct_eq(found.as_bytes())) {
                return Err(Rejection::WrongValue(location.carrier.to_string()));
            }
        }
        self.timestamp.as_ref().map_or(Ok(()), |timestamp| timestamp.check(&context, now))
    }
}
