//! Whatever publishing accepts, filters and schemas can read, and the API and the portal can show.

use hookwright_tests::{Caller, PATIENCE, World, text};
use serde_json::{Value, json};

use crate::support::{each, serve};

/// Event data that is valid JSON but that a typical parser rejects or misreads. Each has a `title`
/// that starts with `eu-`.
fn unusual_data() -> Vec<String> {
    let mut data = Vec::from(
        [
            r#"{"title":"eu-\ud83d"}"#,
            r#"{"title":"eu-\ude00\ud83d\n"}"#,
            r#"{"\ud83d":1,"title":"eu-1"}"#,
            r#"{"title":"eu-\u0000","\u0000":null}"#,
            r#"{"title":"eu-1","large":1e999,"negative":-1E+999,"small":1e-999}"#,
            r#"{"title":7,"title":"eu-1"}"#,
            r#"{"title":"eu-1","$serde_json::private::RawValue":"7"}"#,
            r#"{"title":"eu-1","inner":{"$serde_json::private::Number":"x"}}"#,
        ]
        .map(String::from),
    );
    data.push(format!(r#"{{"title":"eu-1","digits":{}}}"#, "9".repeat(400)));
    data.push(format!(r#"{{"title":"eu-1","deep":{}1{}}}"#, "[".repeat(127), "]".repeat(127)));
    data.push(format!(r#"{{"title":"eu-1","deep":{}1{}}}"#, r#"{"a":"#.repeat(127), "}".repeat(127)));
    data
}

/// Creates a tenant whose profile has this schema for the event type `a`, with one webhook.
async fn tenant_with_schema(world: &World, schema: Value) -> (Caller, String) {
    world.under(&format!("[events.a]\ndescription = 'An event'\nschema = '{schema}'")).await
}

fn event(data: &str) -> String {
    format!(r#"{{"type":"a","data":{data}}}"#)
}

#[tokio::test]
async fn a_filter_reads_any_data_that_publishing_accepts() {
    let world = World::start();
    let acme = world.admin.tenant("acme", json!({})).await;
    let subscribe = async |test: Value| {
        let fields = json!({"url": world.receiver.url, "filter": {"data": {"title": [test]}}});
        acme.subscribe(fields).await.1
    };
    let matching = subscribe(json!({"prefix": "eu-"})).await;
    subscribe(json!({"anything-but": {"prefix": "eu-"}})).await;
    subscribe(json!({"exists": false})).await;
    for data in unusual_data() {
        let accepted = acme.publish("a", &data).await;
        let webhooks = each(accepted["deliveries"].as_array().unwrap(), "webhook_id");
        assert_eq!(webhooks, json!([matching["id"]]), "{data}");
        world.settle().await;
        assert!(world.receiver.all().last().unwrap().body.contains(&data), "{data}");
    }
}

#[tokio::test]
async fn a_schema_reads_any_data_that_publishing_accepts() {
    let world = World::start();
    let title = json!({"type": "string", "pattern": "^eu-"});
    let schema = json!({"type": "object", "required": ["title"], "properties": {"title": title}});
    let (acme, _) = tenant_with_schema(&world, schema).await;
    for data in unusual_data() {
        acme.publish("a", &data).await;
        world.settle().await;
        assert!(world.receiver.all().last().unwrap().body.contains(&data), "{data}");
        acme.post("/events", event(&data.replace("eu-", "us-"))).await.is_refused(400, "`data/title`");
    }
}

#[tokio::test]
async fn a_schema_compares_numbers_that_are_out_of_range_for_a_float() {
    let world = World::start();
    let properties = json!({
        "whole": {"type": "integer"},
        "positive": {"type": "number", "exclusiveMinimum": 0},
        "percent": {"minimum": 0, "maximum": 100},
    });
    let (acme, _) = tenant_with_schema(&world, json!({"properties": properties})).await;
    for (field, accepted, refused) in [
        ("whole", &["1e999", "-1e999", "0e999"][..], &["1e-999"][..]),
        ("positive", &["1e999", "1e-999"], &["-1e999", "-1e-999", "0e-999"]),
        ("percent", &["1e-999"], &["1e999", "-1e999", "-1e-999"]),
    ] {
        for number in accepted {
            acme.publish("a", format!(r#"{{"{field}":{number}}}"#)).await;
        }
        for number in refused {
            let response = acme.post("/events", event(&format!(r#"{{"{field}":{number}}}"#))).await;
            response.is_refused(400, &format!("`data/{field}`"));
        }
    }
}

#[tokio::test]
async fn an_event_is_refused_if_its_values_would_make_the_body_invalid_json() {
    let world = World::start();
    let body = r#"{"cents":{attributes.euros}00,"ms":{event.time:unix}000,"data":{data}}"#;
    let (acme, _) = world.under(&format!("body = '{body}'\nexample_attributes.euros = 1")).await;
    let publish = async |euros: Value, timestamp: &str| {
        let event = json!({"type": "a", "data": 1, "attributes": {"euros": euros}, "timestamp": timestamp});
        acme.post("/events", event).await
    };
    publish(json!("five"), "1970-01-01T00:00:01Z").await.is_refused(400, "not valid JSON");
    publish(json!(5), "1970-01-01T00:00:00Z").await.is_refused(400, "not valid JSON");
    publish(json!(5), "1970-01-01T00:00:01Z").await.is(202);
    world.settle().await;
    let bodies: Vec<_> = world.receiver.all().into_iter().map(|request| request.body).collect();
    assert_eq!(bodies, [r#"{"cents":500,"ms":1000,"data":1}"#]);
}

/// Follows a portal link, and returns a caller with the session's cookie and the portal's base path.
async fn open_portal(world: &World) -> (Caller, String) {
    let admin = world.admin.with("host", "hooks.test");
    let session = admin.post("/tenants/acme/portal-sessions", "").await.is(201);
    let link = text(&session["url"]).strip_prefix("http://hooks.test").unwrap();
    let browser = world.admin.without("authorization");
    let response = browser.send("GET", link, "").await;
    let cookie = response.headers["set-cookie"].to_str().unwrap().split(';').next().unwrap();
    (browser.with("cookie", cookie), link.split("/enter").next().unwrap().to_owned())
}

#[tokio::test]
async fn unusual_data_is_shown_unchanged_by_the_log_the_event_and_the_portal() {
    let world = World::start();
    let (acme, webhook) = tenant_with_schema(&world, json!({"required": ["title"]})).await;
    acme.patch(&webhook, json!({"filter": {"data": {"title": [{"prefix": "eu-"}]}}})).await.is(200);
    let (browser, portal) = open_portal(&world).await;
    let without_whitespace = |text: &str| text.split_whitespace().collect::<String>();
    for data in unusual_data() {
        let accepted = acme.publish("a", &data).await;
        world.settle().await;
        let path = format!("{webhook}/deliveries/{}", text(&accepted["deliveries"][0]["id"]));
        let delivery = acme.get(&path).await.is(200);
        assert_eq!(delivery["status"], "succeeded", "{data}");
        assert!(text(&delivery["request"]["body"]).contains(&data), "{data}");

        let stored = acme.get(&format!("/events/{}", text(&accepted["id"]))).await;
        assert!(stored.status == 200 && stored.text.contains(&data), "{data} is not in {}", stored.text);

        let page = browser.send("GET", &format!("{portal}{path}"), "").await;
        let shown = without_whitespace(&page.text.replace("&#34;", "\""));
        assert!(page.status == 200 && shown.contains(&data), "{data} is not in {}", page.text);
    }
    assert_eq!(acme.list(&format!("{webhook}/deliveries")).await.len(), unusual_data().len());
}

/// Comparing every filter value with every array item would take five billion comparisons here, so
/// the publish would not return. The server is a separate process so that the test can give up on it.
#[tokio::test]
async fn many_large_filters_against_a_large_array_do_not_stall_the_server() {
    let (serve, _data) = serve().await;
    let acme = serve.admin.tenant("acme", json!({})).await;
    let mut webhooks = Vec::new();
    for last in 1001..=1050 {
        let values: Vec<_> = (0..999).chain([last]).collect();
        webhooks.push(acme.subscribe(json!({"mode": "poll", "filter": {"data": {"ids": values}}})).await.1);
    }
    let ids: Vec<_> = (100_000..200_000).chain([1007]).collect();
    let publishing = tokio::time::timeout(PATIENCE, acme.publish("a", json!({"ids": ids})));
    let accepted = publishing.await.expect("the publish should return");
    assert_eq!(each(accepted["deliveries"].as_array().unwrap(), "webhook_id"), json!([webhooks[6]["id"]]));
}
