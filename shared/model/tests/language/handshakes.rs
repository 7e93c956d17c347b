//! The requests of handshakes, and the checks of their responses.

use hookwright_model::profile::{HandshakeResponse, HttpMethod};

use crate::{SECRET, Scene};

fn handshake(keys: &str) -> Scene {
    let mut scene = Scene::new(&format!("signature.header = 'S'\n[handshakes.check]\n{keys}"), "{}");
    scene.event.event_type = scene.profile.handshake_types().next().unwrap();
    scene.event.handshake = Some(Box::default());
    scene
}

fn respond(scene: &Scene, status: u16, header: &str, body: &str) -> Result<(), String> {
    let response = HandshakeResponse { status, headers: &[("x-echo".into(), header.into())], body };
    scene.profile.check_handshake(&scene.subject(), &scene.signing(), &response)
}

#[test]
fn a_challenge_must_come_back() {
    let scene = handshake("method = 'GET'\nquery.c = '{challenge}'\nexpect_json.'a.b' = '{challenge}'");
    let request = scene.render();
    let challenge = &request.query[0].1;
    assert_eq!((request.method, &*request.body, scene.header("Content-Type")), (HttpMethod::Get, "", None));
    assert_eq!(respond(&scene, 200, "", &format!(r#"{{"a":{{"b":"{challenge}"}}}}"#)), Ok(()));
    assert_eq!(
        respond(&scene, 200, "", r#"{"a":{"b":"no"}}"#).unwrap_err(),
        format!("The handshake `check` expected `a.b` in the response to be `{challenge}`, but got `no`.")
    );
    assert!(respond(&scene, 200, "", "OK").unwrap_err().contains("not JSON"));
    assert!(respond(&scene, 404, "", "").unwrap_err().contains("the status 2xx, but got 404"));
}

#[test]
fn a_failure_never_quotes_the_secret() {
    let scene = handshake("headers.X-Echo = '{secret}'\nexpect_headers.X-Echo = '{secret}'");
    assert_eq!(respond(&scene, 200, SECRET, ""), Ok(()));
    let failure = respond(&scene, 200, &format!("{SECRET}!"), "").unwrap_err();
    assert!(failure.contains("`X-Echo`") && !failure.contains(SECRET), "{failure}");
}

#[test]
fn a_signature_can_be_wrong_on_purpose_or_left_out() {
    let signature = |mode| handshake(&format!("body = '[]'\nsignature = '{mode}'")).header("S");
    let (valid, invalid) = (signature("valid").unwrap(), signature("invalid").unwrap());
    assert!(valid != invalid && valid.len() == invalid.len());
    assert_eq!(signature("none"), None);
}

#[test]
fn a_published_event_with_the_type_of_a_handshake_is_not_one() {
    let mut scene = handshake("body = '[\"{secret}\"]'");
    scene.event.handshake = None;
    assert_eq!(scene.render().body, "{}");
}
