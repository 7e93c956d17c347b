//! Reading JSON text, including text that `serde_json::Value` cannot hold.

use hookwright_model::json::{Cursor, Json, Token};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

#[test]
fn each_unpaired_surrogate_becomes_one_replacement_character() {
    for (written, decoded) in [
        (r#""eu-\ud83d""#, "eu-\u{FFFD}"),
        (r#""\ud83d\ude00""#, "😀"),
        (r#""\ude00\ud83d""#, "\u{FFFD}\u{FFFD}"),
        (r#""\ud83d\ud83d\ude00""#, "\u{FFFD}😀"),
        (r#""\ud83d\n\ud83dé\ude00""#, "\u{FFFD}\n\u{FFFD}é\u{FFFD}"),
        (r#""\\ud83d\u0000\b\f\r\t\/\"""#, "\\ud83d\0\u{8}\u{C}\r\t/\""),
    ] {
        assert_eq!(Json::new(written).to_value(), decoded, "{written}");
    }
}

#[test]
fn numbers_are_exact_where_possible_and_otherwise_clamped() {
    let written = "[18446744073709551615, -9223372036854775808, 1.5, 1e999, -1e999, 1e-999, -1e-999, 0e999]";
    let expected = json!([u64::MAX, i64::MIN, 1.5, f64::MAX, f64::MIN, 5e-324, -5e-324, 0.0]);
    assert_eq!(Json::new(written).to_value(), expected);
}

#[test]
fn the_key_that_serde_json_reserves_is_an_ordinary_key() {
    let value = Json::new(r#"{"$serde_json::private::RawValue": "7"}"#).to_value();
    assert_eq!(value["$serde_json::private::RawValue"], "7");
}

#[test]
fn a_cursor_returns_each_value_as_it_was_written() {
    let items = [r#"{ "a" : ["]", "\"}"] }"#, "1.50", r#""\\""#, "[[], {}]", "null"];
    let text = format!(" [ {} ]", items.join(" ,\n"));
    let mut cursor = Cursor::new(&text);
    assert_eq!(cursor.next(), Some(Token::BeginArray));
    let found: Vec<_> = std::iter::from_fn(|| cursor.next_value()).map(|value| value.as_str()).collect();
    assert_eq!(found, items);
    assert_eq!(cursor.next(), None);
}

fn value() -> impl Strategy<Value = Value> {
    let scalar = prop_oneof![
        any::<Option<bool>>().prop_map(Value::from),
        any::<i64>().prop_map(Value::from),
        any::<f64>().prop_map(Value::from),
        "(?s).{0,8}".prop_map(Value::from),
    ];
    scalar.prop_recursive(4, 24, 4, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(Value::from),
            prop::collection::vec(("(?s).{0,3}", inner), 0..4).prop_map(Value::from_iter),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn what_serde_json_writes_is_read_back(value in value()) {
        prop_assert_eq!(&Json::new(&format!("{value}")).to_value(), &value);
        prop_assert_eq!(&Json::new(&format!("{value:#}")).to_value(), &value);
    }

    #[test]
    fn invalid_text_is_read_to_its_end_without_a_panic(text in r#"([\[\]{}",: \\é1u]|\\ud83d){0,16}"#) {
        Json::new(&text).to_value();
        prop_assert!(Cursor::new(&text).take(text.len() + 1).count() <= text.len());
        prop_assert!(Cursor::new(&text).next_value().is_none_or(|value| text.contains(value.as_str())));
    }
}
