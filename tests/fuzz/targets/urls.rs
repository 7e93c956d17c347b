//! The input is a webhook's URL. This target only parses, and never opens a connection.
//!
//! Credentials must stay out of the URL that is requested, a password must stay out of the URL that is
//! shown, and the stored form must give back the same request.

#![no_main]

use hookwright_egress::Endpoint;
use libfuzzer_sys::fuzz_target;

fuzz_target!(|input: &str| {
    // A damaged row may be refused, but it must not cause a panic.
    drop(Endpoint::stored(input, Some("password")));

    let Ok(typed) = Endpoint::parse(input) else { return };
    assert!(["http", "https"].contains(&typed.url.scheme()) && typed.url.has_host());
    assert_eq!((typed.url.username(), typed.url.password(), typed.url.fragment()), ("", None, None));

    let stored = Endpoint::stored_with_token(&typed.shown, typed.token(), typed.password.as_deref())
        .expect("a stored URL should load");
    assert_eq!((&stored.url, stored.basic_auth()), (&typed.url, typed.basic_auth()));

    // The user name that is shown is the mask whenever it is a token.
    let shown_user = typed.shown.split_once("://").map_or("", |(_, rest)| rest);
    assert!(typed.token().is_none() || shown_user.starts_with("********"));

    // If the password is hidden, then a URL that differs only in its password is shown the same way.
    let Some(password) = typed.password.as_ref().filter(|_| typed.token().is_none()) else { return };
    let other = input.replacen(&format!(":{password}@"), ":other@", 1);
    if let Ok(other) = Endpoint::parse(&other) {
        assert_eq!((&other.shown, &other.url), (&typed.shown, &typed.url));
    }
});
