//! Tests for parsing and masking webhook URLs.

use super::*;

#[test]
fn a_password_is_masked_and_becomes_basic_auth() {
    let typed = Endpoint::parse("https://shop:s%40fe@host/hook?b=2&a=1").unwrap();
    assert_eq!(typed.shown, "https://shop:********@host/hook?b=2&a=1");
    let stored = Endpoint::stored(&typed.shown, typed.password.as_deref()).unwrap();
    assert_eq!(stored.url.as_str(), "https://host/hook?b=2&a=1");
    assert_eq!(stored.basic_auth().unwrap(), "Basic c2hvcDpzQGZl");
}

#[test]
fn a_user_name_with_no_real_password_is_a_secret() {
    for (typed, shown) in [
        ("https://TOKEN@host/hook", "https://********@host/hook"),
        ("https://TOKEN:@host/hook", "https://********:********@host/hook"),
        ("https://TOKEN:X@host/hook", "https://********:********@host/hook"),
        ("https://TOKEN:x-oauth-basic@host/hook", "https://********:********@host/hook"),
    ] {
        let typed = Endpoint::parse(typed).unwrap();
        assert_eq!((&*typed.shown, typed.token()), (shown, Some("TOKEN")));
        let stored = Endpoint::stored_with_token(shown, typed.token(), typed.password.as_deref()).unwrap();
        assert_eq!((&stored.shown, stored.basic_auth()), (&typed.shown, typed.basic_auth()));
    }
}

#[test]
fn a_masked_token_stays_masked_when_a_password_is_added() {
    let stored = Endpoint::parse("https://TOKEN@host/").unwrap();
    let edited = Endpoint::parse("https://********:new@host/").unwrap().unmasked(&stored).unwrap();
    assert_eq!((&*edited.shown, edited.token()), ("https://********:********@host/", Some("TOKEN")));
}

#[test]
fn credentials_that_would_be_read_as_a_host_are_refused_without_being_quoted() {
    for text in [
        "https://user:8080#word@host/",
        "https://user:8080/word@host/",
        "https://user:8080?word@example.com/",
        "https://user:8080\\word@example.com/",
        "https://user:/word@example.com/",
        "https://user:pass/word@example.com/",
        "https://user:pass/a=b/word@example.com/",
        "https://user:p@ss/word@example.com/",
        "https://user:p@s.s/word@example.com/",
        "https://first.last:8080/word@example.com/",
        "https://me@example.org:12#word@example.com/",
        "https://12345:80/word@example.com/",
        "https://c2Vj/word@example.com/",
        "https://user:8080?a=word@example.com/",
        "https://first.last:1234/a/word@example.com/",
        "https://TOKEN/@example.com/",
        "https://to.ken#word@example.com/",
    ] {
        let cause = Endpoint::parse(text).err().unwrap_or_else(|| panic!("{text} was accepted"));
        assert!(cause.contains("%23, %2F") && !cause.contains("word@"), "{text}: {cause}");
    }
}

#[test]
fn an_at_sign_in_an_ordinary_path_or_query_is_accepted() {
    for text in [
        "https://example.com/@acme/hook",
        "https://example.com/a@b.com",
        "https://example.webhook.office.com/webhookb2/1-2@3-4/IncomingWebhook/5",
        "https://example.com:8443/users/a@example.org",
        "https://example.com:8443/@acme",
        "https://shop:password@example.com/hook?to=a@example.org",
        "http://127.0.0.1:9000/a@b",
        "http://[::1]:9000/a@b",
        "http://localhost:3000/a@b",
        "http://web:3000/hook?to=a@example.org",
    ] {
        assert!(Endpoint::parse(text).is_ok(), "{text}");
    }
}

#[test]
fn pasted_urls_are_accepted() {
    let requested = |text| Endpoint::parse(text).unwrap().url.to_string();
    assert_eq!(requested(" HTTPS://Host/A\n"), "https://host/A");
    assert_eq!(requested("https://bücher.example"), "https://xn--bcher-kva.example/");
    assert_eq!(requested("https://my_host.example/a#b"), "https://my_host.example/a");
}

#[test]
fn every_notation_of_an_ip_address_is_normalised() {
    for host in ["2130706433", "0x7f.1", "0177.0.0.1", "127.1", "a@b@127.0.0.1", "127.0.0.1\\@example.com"] {
        let url = Endpoint::parse(&format!("http://{host}/")).unwrap().url;
        assert_eq!(url.host(), Some(url::Host::Ipv4([127, 0, 0, 1].into())), "{host}");
    }
}

#[test]
fn text_that_is_not_an_http_url_is_refused() {
    for text in [
        "",
        "example.com",
        "ftp://a",
        "https://",
        "https:///a:b@c",
        "https://a@/b",
        "https://a b",
        "https://a/\nb",
    ] {
        assert!(Endpoint::parse(text).is_err(), "{text}");
    }
}
