//! Parsing and validating profiles and presets.

use hookwright_model::profile::{ProfileError, Source, Syntax, preset, presets};
use hookwright_model::{Profile, ProfileName, Span};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn resolve(source: &Source) -> Result<Profile, ProfileError> {
    let parent = source.extends.as_ref().and_then(preset);
    source.resolve(parent.map(|parent| &parent.profile().settings))
}

fn read(toml: &str) -> Result<Profile, ProfileError> {
    resolve(&Source::parse(toml, Syntax::Toml)?)
}

#[track_caller]
fn refused(toml: &str, expected: &[&str]) {
    let message = read(toml).err().expect("it should be refused").to_string();
    for part in expected {
        assert!(message.contains(part), "{message:?} should hold {part:?}");
    }
}

#[test]
fn every_preset_passes_the_same_validation_as_an_operators_profile() {
    assert_eq!(presets().len(), 11);
    for preset in presets() {
        let checked = resolve(&preset.source()).unwrap_or_else(|error| panic!("{}: {error}", preset.name));
        assert_eq!(checked.settings, preset.profile().settings);
    }
}

#[test]
fn a_profile_changes_only_the_keys_that_it_sets() {
    let profile = read("extends = 'standard'\ntimeout = '3s'\n[retry]\ndelays = ['1s', '2m']").unwrap();
    let standard = &preset(&ProfileName::default()).unwrap().profile().settings;
    assert_eq!(profile.settings.timeout, Span::seconds(3));
    assert_eq!(profile.settings.retry.delays, [Span::seconds(1), Span::minutes(2)]);
    assert_eq!(profile.settings.retry.jitter, standard.retry.jitter);
    assert_eq!(profile.settings.signature, standard.signature);
}

#[test]
fn an_error_names_the_key_the_line_and_a_fix() {
    refused("extends = 'standard'\n\ntimout = '3s'", &["`timout`, line 3", "did you mean `timeout`?"]);
    refused(
        "extends = 'standard'\n[retry]\ndelay = []",
        &["`retry.delay`, line 3", "did you mean `delays`?"],
    );
    refused("extends = 'standard'\n[retry]\ntimeout = '3s'", &["line 3", "top-level key"]);
    refused("extends = 'standard'\ntimeout = '3 weeks'", &["`timeout`, line 2", "500ms"]);
    refused("extends = 'standard'\ntimeout = '31s'", &["`timeout`, line 2", "at most 30s"]);
    refused("extends = 'standard'\nretry.delays = ['20d', '11d']", &["`retry.delays`, line 2", "30 days"]);
    refused(
        "extends = 'standard'\nbody = '{\"a\":\"{event.typ}\",\"b\":{data}}'",
        &["`body`, line 2", "event.type"],
    );
    refused("extends = 'standard'\nbody = '{\"a\" {data}}'", &["`body`, line 2", "not JSON"]);
    refused(
        "extends = 'standard'\n[signature]\ntext = '{timestamp}'",
        &["`signature.text`, line 3", "add {body}"],
    );
    refused("extends = 'standard'\nheaders.Host = 'a'", &["`headers.Host`, line 2", "frames the request"]);
    refused("extends = 'standard'\nevents.a.schema = '{\"type\":3}'", &["`events.a.schema`, line 2"]);
    refused("extends = 'standard'\ntimeout = ", &["line 2", "not TOML"]);
}

#[test]
fn an_error_in_a_json_profile_names_its_line() {
    let source =
        Source::parse("{\"extends\":\"standard\",\n\"retry\":{\n\"dleays\":[]}}", Syntax::Json).unwrap();
    assert!(resolve(&source).err().unwrap().to_string().starts_with("`retry.dleays`, line 3"));
}

#[test]
fn line_endings_do_not_change_a_profile() {
    for preset in presets() {
        let windows = preset.source().text.replace('\n', "\r\n");
        assert_eq!(read(&windows).unwrap().settings, preset.profile().settings);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 1000, ..Default::default() })]

    #[test]
    fn a_damaged_preset_is_refused_or_still_renders_json(
        which in 0..11_usize,
        at in any::<prop::sample::Index>(),
        cut in 0..6_usize,
        put in "[{}\"'\\\\%:.,é\n a0]{0,3}",
    ) {
        let mut text = presets()[which].source().text;
        let start = at.index(text.len());
        text.replace_range(start..(start + cut).min(text.len()), &put);
        match read(&text) {
            Ok(profile) => {
                let body = profile.sample(&profile.settings.test_event, "[1]").body;
                prop_assert!(serde_json::from_str::<serde_json::Value>(&body).is_ok(), "{body}");
                prop_assert!(profile.guide().contains("verify"));
            }
            Err(error) => prop_assert!(!error.message.is_empty()),
        }
    }
}
