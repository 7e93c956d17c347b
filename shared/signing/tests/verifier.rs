//! What a `Verifier` refuses. The test suite runs it against real deliveries.

use hookwright_signing::verifier::{
    Carrier, Check, Input, Location, Pattern, Segment, Signature, Term, Timestamp, Verifier,
};
use hookwright_signing::{Encoding, KeyError, KeyFormat, Method, Rejection, Request, TimeFormat, jwt};
use proptest::proptest;

fn verify(verifier: &Verifier, key: &str, header: &str, body: &str) -> Result<(), Rejection> {
    verifier.verify(key, &Request { headers: &[("s", header)], body: body.as_bytes() }, &[], Some(1000))
}

fn sign(method: Method, key: &str, text: &str) -> Vec<u8> {
    method.sign(key, KeyFormat::Text, text.as_bytes()).expect("any text is a secret")
}

fn jwt_verifier() -> Verifier {
    Verifier {
        signature: Some(Signature::jwt(Method::HmacSha256, Location::header("S"))),
        checks: vec![Check {
            location: Location::claim("id"),
            expected: vec![Term::new(Input::Sent(Location::new(Carrier::Json(vec!["id".into()]))))],
        }],
        timestamp: Some(Timestamp {
            location: Location::claim("iat"),
            style: TimeFormat::UnixSeconds.into(),
            tolerance: 300,
        }),
    }
}

#[test]
fn a_jwt_needs_the_right_algorithm_key_claims_and_age() {
    let token = |alg, key, claims| {
        let input = jwt::signing_input(alg, None, claims);
        format!("{input}.{}", Encoding::Base64Url.encode(&sign(Method::HmacSha256, key, &input)))
    };
    let check = |token: String| verify(&jwt_verifier(), "key", &token, r#"{"id":1.10}"#);
    let claims = r#"{"id":1.10,"iat":900}"#;
    assert_eq!(check(token("HS256", "key", claims)), Ok(()));
    assert_eq!(check(token("none", "key", claims)), Err(Rejection::Mismatch));
    assert_eq!(check(token("HS256", "other", claims)), Err(Rejection::Mismatch));
    assert!(matches!(check(token("HS256", "key", r#"{"id":1.1,"iat":900}"#)), Err(Rejection::WrongValue(_))));
    assert!(matches!(check(token("HS256", "key", r#"{"id":1.10}"#)), Err(Rejection::MissingValue(_))));
    assert!(matches!(check(token("HS256", "key", r#"{"id":1.10,"iat":1}"#)), Err(Rejection::Stale { .. })));
}

#[test]
fn a_verifier_that_checks_nothing_accepts_nothing() {
    assert_eq!(verify(&Verifier::default(), "key", "", ""), Err(Rejection::Unsigned));
}

#[test]
fn a_damaged_public_key_is_not_used_as_a_secret() {
    let signature =
        Signature::new(Method::Ed25519, Location::header("S"), Encoding::Hex, vec![Term::new(Input::Body)]);
    let verifier = Verifier { signature: Some(signature), ..Verifier::default() };
    let header = Encoding::Hex.encode(&sign(Method::Ed25519, "whpk_cut", "{}"));
    assert_eq!(
        verify(&verifier, "whpk_cut", &header, "{}"),
        Err(Rejection::UnusableKey(KeyError::NotPublic))
    );
}

#[test]
fn a_pattern_gives_up_on_a_text_with_too_many_readings() {
    let pair = [Segment::Value(None), Segment::Text(".".into())];
    let pattern = Pattern(pair.iter().cycle().take(20).cloned().chain([Segment::Text("!".into())]).collect());
    assert_eq!(pattern.read(&".".repeat(2000)), None);
}

proptest! {
    #[test]
    fn arbitrary_input_is_refused_without_a_panic(header in ".*", body in ".*") {
        assert!(verify(&jwt_verifier(), "key", &header, &body).is_err());
    }
}
