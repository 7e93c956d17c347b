//! Matching, validating and storing a single filter.

use hookwright_model::{Filter, InstanceId, Json, LogId, Webhook};

fn filter(pattern: &str) -> Result<Filter, String> {
    serde_json::from_str(pattern).map_err(|error| error.to_string())
}

#[test]
fn each_operator_matches_as_it_does_in_eventbridge() {
    for (pattern, matching, others) in [
        (
            r#"["a", 5, null, true]"#,
            &[r#""a""#, r#""\u0061""#, "5", "5.0", "null", "true", r#"[1, ["a"]]"#][..],
            &[r#""A""#, r#""5""#, "false", "[]", "{}"][..],
        ),
        ("[9007199254740993]", &["9007199254740993"], &["9007199254740992"]),
        (
            r#"[{"prefix": "eu-"}, {"suffix": ".png"}]"#,
            &[r#""eu-1""#, r#""a.png""#],
            &[r#""us-eu-""#, r#""a.png.gz""#, "1"],
        ),
        (
            r#"[{"numeric": [">", 0, "<=", 5]}]"#,
            &["0.1", "5", "5e0", "[9, 3]"],
            &["0", "5.01", r#""3""#, "null", "1e999"],
        ),
        (r#"[{"numeric": [">=", 100]}]"#, &["100", "1e999"], &["99.9"]),
        (
            r#"[{"anything-but": ["a", 1]}]"#,
            &[r#""b""#, "2", "null", r#"["a", "b"]"#],
            &[r#""a""#, "1", r#"["a"]"#, "[]"],
        ),
        (r#"[{"anything-but": {"prefix": "test"}}]"#, &[r#""live""#], &[r#""test-1""#]),
        (
            r#"{"a": [{"exists": true}]}"#,
            &[r#"{"a": null}"#, r#"{"a": 0}"#],
            &["{}", r#"{"a": {"b": 1}}"#, "1"],
        ),
        (r#"{"a": {"b": [{"exists": false}]}}"#, &["{}", r#"{"a": {}}"#, "1"], &[r#"{"a": {"b": 1}}"#]),
        (r#"{"a": [{"anything-but": 1}]}"#, &[r#"{"a": 2}"#], &["{}"]),
        (
            r#"{"a": [1], "b": [2]}"#,
            &[r#"{"b": 2, "a": 1, "c": 1e999}"#, r#"[{}, {"a": 1, "b": 2}]"#],
            &[r#"{"a": 1}"#, r#"[{"a": 1}, {"b": 2}]"#],
        ),
    ] {
        let filter = filter(&format!(r#"{{"data": {pattern}}}"#)).unwrap();
        for data in matching.iter().chain(others) {
            assert_eq!(
                filter.matches(&Json::new(&format!(r#"{{"data": {data}}}"#))),
                matching.contains(data),
                "{pattern} on {data}"
            );
        }
    }
}

#[test]
fn the_error_for_an_invalid_pattern_names_its_path() {
    for (pattern, words) in [
        (
            r#"{"data": {"ip": [{"cidr": "10.0.0.0/8"}]}}"#,
            "at `data.ip`, the operator `cidr` is not supported",
        ),
        (r#"{"data": {"$or": []}}"#, "`$or` is not supported"),
        (r#"{"data": {"status": "paid"}}"#, "at `data.status`, write an object of fields, or a list"),
        (r#"{"dat": [1]}"#, "did you mean `data`?"),
        (r#"{"type": []}"#, "not empty"),
        ("{}", "not empty"),
        (r#"{"type": [{"prefix": 1}]}"#, "`prefix` takes a string"),
        (r#"{"data": [{"numeric": ["!=", 1]}]}"#, "`numeric` takes"),
        (r#"{"data": [{"numeric": [">", "1"]}]}"#, "`numeric` takes"),
        (r#"{"data": [{"anything-but": {"exists": true}}]}"#, "`anything-but` takes"),
    ] {
        let cause = filter(pattern).unwrap_err();
        assert!(cause.contains(words), "{cause}");
    }
}

#[test]
fn a_filter_is_stored_as_compact_json_in_the_order_written() {
    let filter = filter(r#"{ "type": ["\u0061"], "data": {"z": [0], "b": [1e2], "z": [1]} }"#).unwrap();
    let stored = r#"{"type":["a"],"data":{"z":[1],"b":[100.0]}}"#;
    assert_eq!(serde_json::to_string(&filter).unwrap(), stored);
    assert_eq!(serde_json::Value::Object(filter.into()).to_string(), stored);
}

#[test]
fn a_stored_webhook_loads_without_parsing_its_filter() {
    let load = |filter: &str| {
        let log = LogId { tenant: InstanceId(1), webhook: InstanceId(2) };
        let row = format!(
            r#"{{"id":"wh_1","tenant":"acme","log":"{log}","url":"","filter":{filter},"credentials":"","created_at":0}}"#
        );
        let webhook: Webhook = serde_json::from_str(&row).unwrap();
        assert_eq!(serde_json::to_string(&webhook).unwrap(), row);
        webhook.filter.unwrap()
    };
    let event = Json::new(r#"{"data": 1}"#);
    assert_eq!(load(r#"{"data":[1]}"#), filter(r#"{"data": [1]}"#).unwrap());
    assert!(load(r#"{"data":[1]}"#).matches(&event));
    assert!(!load(r#"{"data":[1,{"unknown":1}]}"#).matches(&event));
}
