//! What is signed, with which key, and where the signature goes.

use hookwright_model::{SigningKey, Span};
use hookwright_signing::{Digest, Encoding, KeyFormat, KeyType, Method, PrivateKey};
use serde_json::{Value, json};

use crate::{SECRET, Scene, URL, now};

fn hmac(secret: &str, text: &str) -> String {
    hex::encode(Method::HmacSha256.sign(secret, KeyFormat::Text, text.as_bytes()).unwrap())
}

fn new_key() -> SigningKey {
    SigningKey::new(&PrivateKey::generate_p256().unwrap())
}

#[test]
fn the_url_and_the_sorted_fields_of_a_form_can_be_signed() {
    let toml = "body_type = 'form'\n[signature]\nheader = 'S'\ntext = '{webhook.url}{body:sorted_fields}'";
    let scene = Scene::new(toml, r#"{"b":"x y","a":1}"#);
    assert_eq!(scene.header("S").unwrap(), hmac(SECRET, &format!("{URL}a1bx y")));
}

#[test]
fn escapes_in_the_signed_url_can_be_decoded() {
    let scene = Scene::new("[signature]\nheader = 'S'\ntext = '{webhook.url:decode=:/}{body}'", "1");
    assert_eq!(scene.header("S").unwrap(), hmac(SECRET, "https://Example.com:443/a:b?x=11"));
}

#[test]
fn a_signature_can_be_in_the_body() {
    let toml =
        "body = '[{timestamp},\"{signature}\",{data}]'\nsignature.text = '{timestamp}:{data.id}:{data.x?}'";
    let body: Value = serde_json::from_str(&Scene::new(toml, r#"{"id":"a"}"#).render().body).unwrap();
    assert_eq!(body[1], hmac(SECRET, "1800000000:a:"));
}

#[test]
fn further_signatures_can_use_the_previous_secret_or_a_plain_digest() {
    let toml = "signature.header = 'A'\n[signatures.old]\nheader = 'B'\nsecret = 'previous'\n\
                [signatures.plain]\nheader = 'C'\nalgorithm = 'sha256'\ntext = '{secret}{body}'";
    let mut scene = Scene::new(toml, "1");
    assert_eq!(scene.header("A"), scene.header("B"));
    scene.credentials.previous.push(("the old one".into(), now() + Span::hours(1)));
    let digest = hex::encode(Digest::Sha256.of(format!("{SECRET}1").as_bytes()));
    let values = ["A", "B", "C"].map(|name| scene.header(name).unwrap());
    assert_eq!(values, [hmac(SECRET, "1"), hmac("the old one", "1"), digest]);
}

#[test]
fn a_jwt_names_its_key_and_verifies_with_it() {
    let toml = "[signature]\nheader = 'S'\nalgorithm = 'ecdsa-p256-sha256'\nclaims = '{\"iat\":{timestamp},\"crc\":{body:crc32}}'";
    let scene = Scene { keys: vec![new_key()], ..Scene::new(toml, "123456789") };
    let token = scene.header("S").unwrap();
    let parts: Vec<_> = token.split('.').map(|part| Encoding::Base64Url.decode(part).unwrap()).collect();
    let json = |part: &[u8]| serde_json::from_slice::<Value>(part).unwrap();
    assert_eq!(json(&parts[0]), json!({"alg": "ES256", "kid": scene.keys[0].id, "typ": "JWT"}));
    assert_eq!(json(&parts[1]), json!({"iat": 1_800_000_000, "crc": 3_421_780_262_u32}));
    let signed = token.rsplit_once('.').unwrap().0.as_bytes();
    assert_eq!(
        Method::EcdsaP256Sha256Raw.accepts(&scene.keys[0].public, KeyFormat::Text, signed, &parts[2..]),
        Ok(true)
    );
}

#[test]
fn a_replaced_key_signs_until_its_overlap_ends() {
    let (old, new, end) = (new_key(), new_key(), now() + Span::hours(1));
    let mut keys = vec![old.clone()];
    new.clone().replace_in(&mut keys, now(), end);
    let ids = |now| {
        Vec::from_iter(SigningKey::in_use(&keys, &[], KeyType::P256, now).into_iter().map(|key| key.id))
    };
    assert_eq!(ids(now()), [new.id.clone(), old.id]);
    assert_eq!(ids(end), [new.id]);
}

#[test]
fn a_webhooks_own_key_gives_way_only_to_a_key_that_was_set_for_all() {
    let (shared, own) = (new_key(), [new_key()]);
    let signer = |shared| SigningKey::in_use(&[shared], &own, KeyType::P256, now()).remove(0).id;
    assert_eq!(signer(shared.clone()), own[0].id);
    assert_eq!(signer(SigningKey { is_for_all: true, ..shared.clone() }), shared.id);
}
