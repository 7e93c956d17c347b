use hookwright_model::Span;
use hookwright_tests::{World, text};
use serde_json::{Value, json};

use crate::support::{each, is_signed, saved_every_way};

on_both_tables! {
    async fn data_arrives_as_the_bytes_that_were_published_on_every_attempt(world) {
        let (acme, _, webhook) = world.acme("standard").await;
        let noise: String = (0..60_000).map(|_| format!("{:016x}", rand::random::<u64>())).collect();
        let noise = format!("\"{noise}\"");
        let odd = [r#"{"id":9007199254740993,"price":1.10}"#, r#"{"z":1,"a":2}"#, r#"{"s":"\u2029 \/ Журнал 🙂"}"#, "[ 1e999,\n\t-0 ]", "null", r#""\ud800""#];
        for data in odd.into_iter().chain([noise.as_str()]) {
            world.receiver.answer([500, 200]);
            let event = acme.publish("a", data).await;
            world.run_out().await;
            let [.., first, second] = &world.receiver.all()[..] else { panic!("no retry") };
            assert!(first.body.ends_with(&format!(r#"Z","data":{data}}}"#)) && first.body == second.body);
            assert!(is_signed(first, &webhook["secret"]) && is_signed(second, &webhook["secret"]));
            assert!(acme.get(&format!("/events/{}", text(&event["id"]))).await.text.contains(data));
        }
    }

    async fn an_event_goes_to_each_webhook_that_wants_its_type(world) {
        let acme = world.admin.tenant("acme", json!({})).await;
        world.admin.tenant("other", json!({})).await.subscribe(json!({"url": world.receiver.url})).await;
        for (id, events) in [("all", Value::Null), ("exact", json!(["x", "policy.made"])), ("prefix", json!(["policy.*"])), ("star", json!(["*"]))] {
            acme.subscribe(json!({"id": id, "url": world.receiver.url, "events": events})).await;
        }
        for (event_type, wanted) in [("policy.made", json!(["all", "exact", "prefix", "star"])), ("policy.a.b", json!(["all", "prefix", "star"])), ("policyx", json!(["all", "star"]))] {
            assert_eq!(each(acme.publish(event_type, 1).await["deliveries"].as_array().unwrap(), "webhook_id"), wanted);
        }
        world.run_out().await;
        assert_eq!(world.receiver.count(), 9);
    }

    async fn a_repeat_gets_the_first_answer_and_sends_nothing_more(world) {
        let (acme, ..) = world.acme("standard").await;
        let event = json!({"tenant_id": "acme", "type": "a", "data": 1, "idempotency_key": "k"});
        let racing = futures_util::future::join_all((0..5).map(|_| world.admin.post("/events", &event))).await;
        let first = racing[0].is(202);
        assert!(racing.iter().all(|answer| answer.is(202) == first));
        world.run_out().await;
        acme.subscribe(json!({"url": world.receiver.url})).await;
        let keyed = acme.with("idempotency-key", "k");
        assert_eq!(keyed.publish("a", 1).await, first);
        keyed.post("/events", json!({"type": "a", "data": 2})).await.is_refused(409, "idempotency_key");
        assert_ne!(keyed.tenant("other", json!({})).await.publish("a", 1).await["id"], first["id"]);
        world.run_out().await;
        assert_eq!(world.receiver.count(), 1);
    }

    async fn each_event_of_a_batch_succeeds_or_fails_alone(world) {
        let (acme, ..) = world.acme("standard").await;
        let keyed = |data| json!({"type": "a", "data": data, "idempotency_key": "k"});
        let events = json!([keyed(1), {"type": "a b", "data": 2}, {"tenant_id": "nobody", "type": "a", "data": 3}, keyed(1), keyed(4), 5, {"type": "a", "data": 6}]);
        let answer = acme.post("/events/batch", json!({"events": events})).await.is(202);
        let results = answer["results"].as_array().unwrap();
        assert_eq!(each(results, "status"), json!([202, 400, 404, 202, 409, 400, 202]));
        assert_eq!((&results[0]["id"], &results[1]["error"]["field"]), (&results[3]["id"], &json!("type")));
        world.run_out().await;
        assert_eq!((world.receiver.count(), world.receiver.numbers().iter().sum()), (2, 7));
    }

    async fn an_event_shows_the_state_of_its_deliveries(world) {
        let (acme, ..) = world.acme("standard").await;
        let event = acme.post("/events", json!({"type": "a", "data": [], "timestamp": "2020-02-02T03:00:00+01:00"})).await.is(202);
        let path = format!("/events/{}", text(&event["id"]));
        assert_eq!(acme.get(&path).await.is(200)["deliveries"][0]["status"], "pending");
        world.run_out().await;
        let shown = acme.key_of("acme").await.get(&path).await.is(200);
        assert_eq!((&shown["deliveries"][0]["status"], &shown["deliveries"][0]["id"]), (&json!("succeeded"), &event["deliveries"][0]["id"]));
        assert_eq!(world.receiver.last().body, r#"{"type":"a","timestamp":"2020-02-02T02:00:00.000Z","data":[]}"#);
        world.advance(Span::days(31)).await;
        acme.get(&path).await.is_refused(404, "no event");
    }
}

#[tokio::test]
async fn a_bad_event_is_refused_by_its_field_and_nothing_is_stored() {
    let world = World::start();
    let (acme, webhook, _) = world.acme("standard").await;
    for (body, words) in [
        (r#"{"type":"a"}"#, "`data`: this field is required"),
        (r#"{"data":1}"#, "`type`: this field is required"),
        (r#"{"type":7,"data":1}"#, "`type`: invalid type"),
        (r#"{"type":"a","data":1,"timestamp":"today"}"#, "`timestamp`: `today` is not an RFC 3339 time"),
        (r#"{"type":"a","data":1,"atributes":{}}"#, "`atributes`: unknown field; did you mean `attributes`?"),
        (r#"{"type":"a","data":1,"attributes":[]}"#, "`attributes`: use an object"),
        (r#"{"type":"a","data":1,"tenant_id":"_operator"}"#, "reserved"),
        (r#"{"type":"a","data":{]}"#, "not a JSON object"),
        (r#"["acme","a",1]"#, "not a JSON object"),
    ] {
        acme.post("/events", body).await.is_refused(400, words);
    }
    world.admin.post("/events", r#"{"type":"a","data":1}"#).await.is_refused(400, "`tenant_id`");
    acme.post("/events", r#"{"tenant_id":"x","type":"a","data":1}"#).await.is_refused(404, "no tenant `x`");
    assert_eq!(acme.latest(&webhook).await, Value::Null);
}

#[tokio::test]
async fn a_request_reads_the_same_however_it_was_saved() {
    let world = World::start();
    let (acme, ..) = world.acme("standard").await;
    let form = acme.with("content-type", "application/x-www-form-urlencoded");
    for bytes in saved_every_way("{\n\"type\": \"a\",\n\"data\": \"Zoë 🙂\"\n}\n") {
        form.send("POST", "/api/v1/events/", bytes).await.is(202);
        world.settle().await;
        assert_eq!(world.receiver.last().json()["data"], "Zoë 🙂");
    }
    let latin = b"{\"type\":\"a\",\n\"data\":\"Zo\xEB\"}";
    acme.send("POST", "/api/v1/events", latin)
        .await
        .is_refused(400, "not UTF-8: byte 0xEB at line 2, column 11");
}
