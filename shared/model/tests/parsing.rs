//! Parsing durations, ids and text encodings.

use hookwright_model::{DeliveryId, EventId, IdFormat, InstanceId, LogId, Span, Time, Uid, text};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[test]
fn durations_parse_as_documented() {
    let expected =
        [("500ms", 500), ("5s", 5000), ("2m", 120_000), ("8h", 28_800_000), ("30d", 2_592_000_000)];
    for (text, millis) in expected {
        assert_eq!(text.parse::<Span>().unwrap().as_millis(), millis);
    }
    for text in ["", "5", "s", "-1s", "1.5s", "1w", "99999999999999999999d", "9999999999999d"] {
        assert!(text.parse::<Span>().is_err(), "{text}");
    }
}

#[test]
fn the_error_for_a_legacy_encoding_names_the_line_and_column() {
    let message = text::decode(b"{\n\"caf\xE9\"}").unwrap_err().to_string();
    assert!(message.contains("not UTF-8") && message.contains("line 2, column 5"), "{message}");
}

#[test]
fn brackets_in_strings_do_not_count_as_nesting() {
    assert_eq!(text::json_depth(r#"[{"a\"[[[":"}}}"},[]]"#), 2);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_duration_round_trips(millis in 0..u64::MAX / 1000) {
        prop_assert_eq!(Span::millis(millis).to_string().parse(), Ok(Span::millis(millis)));
    }

    #[test]
    fn ids_round_trip(bits: u128, tenant: u64, webhook: u64) {
        let (id, log) = (DeliveryId(Uid::from_bits(bits)), LogId { tenant: InstanceId(tenant), webhook: InstanceId(webhook) });
        prop_assert_eq!(id.to_string().parse(), Ok(id));
        prop_assert_eq!(log.to_string().parse(), Ok(log));
    }

    #[test]
    fn every_format_of_an_event_id_identifies_the_same_event(
        bits: u128,
        format in "([a-z_]{0,6}_)?\\{(uuid|hex|base62|base62:2[2-9]|base62:3[01])\\}",
    ) {
        let id = format.parse::<IdFormat>().unwrap().event_id(Uid::from_bits(bits));
        prop_assert_eq!(id.as_str().parse::<EventId>().unwrap().uid(), Uid::from_bits(bits));
    }

    #[test]
    fn ids_sort_by_time_as_text(bits: [u128; 2], first in 0..1_u64 << 56, gap in 1..1_u64 << 40) {
        let times = [first, first + gap].map(Time::from_micros);
        let ids = [0, 1].map(|n| Uid::from_bits(bits[n]).at(times[n]));
        prop_assert!(ids[0].to_string() < ids[1].to_string());
        prop_assert_eq!(ids.map(Uid::time), times);
    }

    #[test]
    fn any_text_that_parses_as_an_id_is_formatted_unchanged(text in "(dlv_|evt_)?[0-9A-Za-zé_-]{20,24}") {
        if let Ok(id) = text.parse::<DeliveryId>() {
            prop_assert_eq!(id.to_string(), text.clone());
        }
        if let Ok(id) = text.parse::<EventId>() {
            prop_assert_eq!(id.to_string(), text.clone());
        }
        if let Ok(log) = text.parse::<LogId>() {
            prop_assert_eq!(log.to_string(), text);
        }
    }

    #[test]
    fn utf16_decodes_to_the_same_text_as_utf8(rest in "\\PC*", has_bom: bool, is_little_endian: bool) {
        let text = format!("{{{rest}");
        let units = has_bom.then_some(0xFEFF).into_iter().chain(text.encode_utf16());
        let bytes: Vec<u8> = units.flat_map(if is_little_endian { u16::to_le_bytes } else { u16::to_be_bytes }).collect();
        prop_assert_eq!(text::decode(&bytes).unwrap(), text);
    }
}
