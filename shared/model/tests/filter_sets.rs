//! Merged filters give the same results as the reference matcher gives for each filter alone.

mod reference;

use hookwright_model::{Attributes, Filter, FilterSet, Json};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::Value;

// These lists are short so that filters and events often use the same names and nearby values.
const NAMES: &str = r#""a" "b" "c" "\u0061" "\ufffd""#;
const STRINGS: &str =
    r#""" "a" "ab" "aba" "b" "ba" "\u0061b" "a\u0000" "é" "aé" "a\ufffd" "\ud83d\ude00" "]\"\\""#;
const NUMBERS: &str = "0 -0 0.0 1 1.0 1e0 1.5 2 -1 -1.5 9007199254740992 9007199254740993 9007199254740992.0 \
    -9007199254740993 -9007199254740992.0 18446744073709551615 18446744073709551617 1e38 1.7976931348623157e308";
const LITERALS: &str = "null true false";
const ONLY_IN_EVENTS: &str = r#""a\ud83d" "\ude00\ud83da" 1e999 -1e999 1e-999 18446744073709551614
    100000000000000000000000000000000000001 170141183460469231731687303715884105727
    -170141183460469231731687303715884105728 170141183460469231731687303715884105728"#;

fn one_of(list: &str) -> BoxedStrategy<String> {
    select(list.split_whitespace().map(String::from).collect::<Vec<_>>()).boxed()
}

fn scalar() -> BoxedStrategy<String> {
    prop_oneof![3 => one_of(STRINGS), 3 => one_of(NUMBERS), 1 => one_of(LITERALS)].boxed()
}

fn array(items: Vec<String>) -> String {
    format!("[{}]", items.join(", "))
}

fn object(fields: Vec<(String, String)>) -> String {
    let fields: Vec<_> = fields.iter().map(|(name, value)| format!("{name} :\n{value}")).collect();
    format!("{{{}}}", fields.join(","))
}

fn operator(name: &'static str, operand: impl Strategy<Value = String> + 'static) -> BoxedStrategy<String> {
    operand.prop_map(move |operand| format!(r#"{{"{name}": {operand}}}"#)).boxed()
}

fn pattern() -> impl Strategy<Value = String> {
    let plain =
        prop_oneof![scalar(), operator("prefix", one_of(STRINGS)), operator("suffix", one_of(STRINGS))];
    let bound = (one_of(r#""<" "<=" "=" ">=" ">""#), one_of(NUMBERS));
    let bounds = vec(bound.prop_map(|(sign, number)| format!("{sign}, {number}")), 1..=2);
    let test = prop_oneof![
        3 => plain.clone(),
        2 => operator("numeric", bounds.prop_map(array)),
        2 => operator("exists", one_of("true false false")),
        1 => operator("anything-but", plain.clone()),
        2 => operator("anything-but", vec(plain, 1..6).prop_map(array)),
    ];
    let tests = vec(test, 1..4).prop_map(array);
    tests.prop_recursive(3, 8, 2, |inner| vec((one_of(NAMES), inner), 1..5).prop_map(object))
}

fn data() -> impl Strategy<Value = String> {
    let name = prop_oneof![6 => one_of(NAMES), 1 => one_of(r#""\ud83d" "other""#)];
    prop_oneof![5 => scalar(), 1 => one_of(ONLY_IN_EVENTS)].prop_recursive(4, 24, 3, move |inner| {
        prop_oneof![
            1 => vec(inner.clone(), 0..4).prop_map(array),
            2 => vec((name.clone(), inner), 0..6).prop_map(object),
        ]
    })
}

fn check(patterns: &[Option<String>], events: &[String]) -> Result<(), TestCaseError> {
    let (mut filters, mut written) = (Vec::new(), Vec::new());
    for pattern in patterns {
        let text = pattern.as_ref().map_or("null".into(), |pattern| format!(r#"{{"data": {pattern}}}"#));
        filters.push(serde_json::from_str::<Option<Filter>>(&text)?);
        written.push(serde_json::from_str::<Option<Value>>(&text)?);
    }
    let set = FilterSet::new(filters.iter().map(Option::as_ref));
    let event_type = "a".parse().map_err(TestCaseError::fail)?;
    for data in events {
        let event = format!(r#"{{"type": "a", "attributes": {{}}, "data": {data}}}"#);
        let raw = serde_json::from_str(&event)?;
        let whole = set.matches(&Json::new(&event));
        let in_parts = set.matches_event(&event_type, &Attributes::new(), data);
        for (position, pattern) in written.iter().enumerate() {
            let expected = pattern.as_ref().is_some_and(|pattern| reference::matches(pattern, Some(raw)));
            let found = [whole.contains(position), in_parts.contains(position)];
            prop_assert_eq!(found, [expected; 2], "{:?} on {}", patterns[position], data);
        }
    }
    Ok(())
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases, ..Default::default() }
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn a_set_agrees_with_the_reference_matcher(
        patterns in vec(pattern().prop_map(Some), 1..16),
        events in vec(data(), 16),
    ) {
        check(&patterns, &events)?;
    }
}

proptest! {
    #![proptest_config(seeded(2))]

    #[test]
    fn positions_are_kept_across_gaps_and_beyond_512_filters(
        patterns in vec(proptest::option::weighted(0.9, pattern()), 1100),
        events in vec(data(), 8),
    ) {
        check(&patterns, &events)?;
    }
}

#[test]
fn every_required_field_is_counted() {
    let fields = |count: usize, value: &str| {
        object((0..count).map(|field| (format!(r#""f{field}""#), value.to_owned())).collect())
    };
    let patterns: Vec<_> = (1..=40).map(|count| Some(fields(count, "[1]"))).collect();
    let events: Vec<_> = (0..=40).map(|count| fields(count, "1")).collect();
    check(&patterns, &events).unwrap();
}
