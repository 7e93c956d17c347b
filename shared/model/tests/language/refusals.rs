//! Profiles that cannot work are refused, and those that are probably mistaken get a warning.

use hookwright_model::profile::{Source, Syntax};

use crate::{Scene, read};

const SIGNED: &str = "signature.header = 'S'";

#[test]
fn a_profile_that_cannot_work_is_refused_with_its_line_and_the_cause() {
    for (line, cause) in [
        ("signature.text = '{signature}{body}'", "cannot sign itself"),
        ("body = '[\"{signature}\",{data}]'", "would sign itself"),
        ("body = '[\"{signature.other}\",{data}]'", "names no signature"),
        ("body = '[\"{body:sha256}\",{data}]'", "cannot contain itself"),
        ("body = '[\"{challenge}\",{data}]'", "only in a handshake"),
        ("body = '[{data.lines[0]}]'", "data.lines.0.id"),
        ("body = '[\"{data.a:omit}\"]'", "whole JSON value"),
        ("body = '[{data:sha257}]'", "did you mean `sha256`?"),
        ("body = '[{data:hex:hex:hex:hex:hex:hex:hex}]'", "at most 6 formats"),
        ("headers.A = '{body}'", "too large for a header"),
        ("headers.A = '{event.id:unix}'", "right after a time"),
        ("signature.text = '{attempt.nonce}{body}'", "must be able to read"),
        ("signature.algorithm = 'sha256'", "add {secret}"),
        ("signature.claims = '{\"b\":\"{body}\"}'", "anyone can read"),
        ("signature.separator = '/'", "use a space"),
        ("signatures.other.header = 's'", "two signatures have this header"),
        ("success = [600]", "is not a status"),
        ("success = []", "at least one status"),
        ("retry = {delays = ['1m'], repeat_last = true}", "would never end"),
        ("retry = {delays = ['1d'], repeat_last = true, max_attempts = 40}", "30 days"),
        ("retry.schedules.busy.delays = ['1m']", "list the statuses"),
        ("handshakes.check = {method = 'GET', body = '{}'}", "only a POST has a body"),
        ("secret.field = 'url'", "for nothing else"),
    ] {
        let error = read(&format!("{line}\n{SIGNED}")).err().unwrap_or_else(|| panic!("{line} was accepted"));
        assert!(error.line == Some(1) && error.message.contains(cause), "{line}: {error}");
    }
}

#[test]
fn an_unknown_placeholder_gets_no_hint_that_would_sign_the_wrong_value() {
    let message =
        |name| read(&format!("{SIGNED}\nsignature.text = '{{{name}}}{{body}}'")).err().unwrap().message;
    assert!(message("webhook.uri").contains("did you mean `webhook.url`?"));
    assert!(!message("webhook.host").contains("did you mean"));
}

#[test]
fn a_profile_that_is_probably_mistaken_is_accepted_with_a_warning() {
    for (line, words) in [
        ("retry = {delays = ['3m', '1h'], max_attempts = 76}", "after 3 attempts"),
        ("headers.Content-Type = 'application/x-www-form-urlencoded'", "sent as JSON"),
        ("headers.Accept = false", "cannot be removed"),
        ("headers.A = '{attributes.a:uper}'", "part of the attribute's name"),
        ("body = '{}'", "no {data}"),
        ("secret.field = 'warnings'", "another field"),
    ] {
        let source = Source::parse(&format!("{SIGNED}\n{line}"), Syntax::Toml).unwrap();
        let warnings = source.warnings(&source.resolve(None).unwrap());
        assert!(
            matches!(&warnings[..], [only] if only.line == Some(2) && only.message.contains(words)),
            "{line}: {warnings:?}"
        );
    }
}

#[test]
fn no_preset_has_a_warning_or_needs_a_newer_format() {
    for preset in hookwright_model::profile::presets() {
        assert_eq!(preset.source().warnings(preset.profile()), [], "{}", preset.name);
        assert!(!preset.profile().settings.needs_format_2(), "{}", preset.name);
    }
}

#[test]
fn the_sample_shows_the_headers_that_are_really_sent() {
    let profile = Scene::unsigned("headers.user-agent = false", "1").profile;
    let names: Vec<_> =
        profile.sample(&profile.settings.test_event, "1").headers.into_iter().map(|(name, _)| name).collect();
    assert_eq!(names, ["Content-Type", "Accept"]);
}
