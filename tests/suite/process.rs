//! `serve` and `dev`, as real processes.

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use hookwright_tests::{Caller, Process, Receiver, Serve, text};
use serde_json::json;

use crate::support::{hookwright, of_attempts, product, run, serve, serve_in};

#[tokio::test]
async fn dev_shows_a_failure_then_a_verified_success_and_its_curl_line_works() {
    let mut dev = Process::start(hookwright(&["dev", "--listen", "127.0.0.1:0"]));
    let url = dev.after("Listening on").await;
    dev.after("500 failed").await;
    dev.after("200 succeeded  signature verified").await;
    let mut curl = Command::new("sh");
    curl.env("no_proxy", "*").args(["-c", &format!("curl {}", dev.after("curl ").await)]);
    let link = dev.after("/portal/").await;
    let entered = Caller::of_url(&url).send("GET", &format!("/portal/{link}"), "").await;
    let visitor = Caller::of_url(&url).with("cookie", entered.headers["set-cookie"].to_str().unwrap());
    let page = visitor
        .send(
            "GET",
            &format!(
                "/portal/{}",
                entered.headers["location"].to_str().unwrap().split("portal/").nth(1).unwrap()
            ),
            "",
        )
        .await;
    assert!(
        page.text.contains("Sample receiver") && page.text.contains("Latest 1 delivery"),
        "{}",
        page.text
    );
    assert!(run(curl).await.ok().contains("wh_sample"));
    dev.after("200 succeeded  signature verified").await;
    dev.interrupt();
    assert!(dev.ended().await.success() && !dev.printed.contains('\u{1b}'));
}

#[tokio::test]
async fn the_admin_key_is_printed_once_and_kept_private() {
    let data = tempfile::tempdir().unwrap();
    let start = || {
        Process::start(hookwright(&[
            "serve",
            "--listen",
            "127.0.0.1:0",
            "--data",
            data.path().to_str().unwrap(),
        ]))
    };
    let key = start().after("Admin key:").await;
    let mut again = start();
    let admin = Caller::of_url(&again.after("Listening on").await).with_key(&key);
    assert!(!again.printed.contains(&key));
    for file in data.path().read_dir().unwrap() {
        assert_eq!(file.unwrap().metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
    let (acme, ours) = (admin.tenant("acme", json!({})).await, Receiver::start());
    acme.post("/webhooks", json!({"url": ours.url})).await.is_refused(400, "only over HTTPS");
    acme.post("/webhooks", json!({"url": ours.url.replace("http", "https")}))
        .await
        .is_refused(400, "loopback");
}

#[tokio::test]
async fn two_admin_keys_work_while_one_replaces_the_other() {
    let data = tempfile::tempdir().unwrap();
    let mut command = Serve::command(product(), data.path(), "");
    command.env("HOOKWRIGHT_ADMIN_KEY", "new, old\n");
    let serve = Serve::start(command).await;
    for (key, status) in [("new", 200), ("old", 200), ("new,", 401)] {
        serve.admin.with_key(key).get("/tenants").await.is(status);
    }
}

#[tokio::test]
async fn a_second_process_on_the_same_folder_is_refused() {
    let (first, data) = serve().await;
    run(Serve::command(product(), data.path(), ""))
        .await
        .fails(1, "another Hookwright is using this data folder");
    first.admin.get("/tenants").await.is(200);
}

#[tokio::test]
async fn ctrl_c_finishes_the_attempt_in_flight_and_a_restart_goes_on() {
    let (mut first, data) = serve().await;
    let (slow, failing) = (Receiver::start(), Receiver::start());
    let acme = first.admin.tenant_under("acme", "[retry]\ndelays = ['4s']").await;
    let paths = [
        acme.subscribe(json!({"url": slow.url})).await.0,
        acme.subscribe(json!({"url": failing.url})).await.0,
    ];
    let gate = slow.hang();
    failing.answer([500, 200]);
    acme.publish("a", 1).await;
    tokio::join!(slow.wait_for(1), failing.wait_for(1));
    first.process.interrupt();
    first.process.after("Finishing").await;
    gate.close();
    assert!(first.process.ended().await.success());

    let second = serve_in(&data).await;
    let acme = second.admin.with("tenant-id", "acme");
    assert_eq!(
        of_attempts(&acme.latest_when(&paths[1], "succeeded").await, "status_code"),
        json!([500, 200])
    );
    assert_eq!((of_attempts(&acme.latest(&paths[0]).await, "status_code"), slow.count()), (json!([200]), 1));
}

#[tokio::test]
async fn logs_have_ids_and_no_payload_or_secret_and_the_same_figures_are_at_metrics() {
    let (data, receiver) = (tempfile::tempdir().unwrap(), Receiver::start());
    let mut command = Serve::command(product(), data.path(), "");
    command.env("HOOKWRIGHT_LOG", "info").env("HOOKWRIGHT_LOG_JSON", "1");
    let mut serve = Serve::start(command).await;
    let acme = serve.admin.tenant_under("acme", "[retry]\ndelays = ['1ms']").await;
    let (_, webhook) = acme
        .subscribe(
            json!({"url": receiver.url.replace("://", "://u:private@"), "headers": {"X-A": "private"}}),
        )
        .await;
    receiver.answer([500, 200]);
    let event = acme.publish("a", "\"private\"").await;
    serve.process.after("\"delivered\"").await;
    let metrics = acme.send("GET", "/metrics", "").await.text;
    for name in ["events", "successes", "failures"] {
        assert!(metrics.contains(&format!("\nhookwright_{name}_total 1\n")), "{metrics}");
    }
    let printed = &serve.process.printed;
    let line: serde_json::Value = serde_json::from_str(printed.lines().last().unwrap()).unwrap();
    assert_eq!(
        [&line["tenant"], &line["event"], &line["delivery"]],
        [&json!("acme"), &event["id"], &event["deliveries"][0]["id"]]
    );
    assert!(!printed.contains("private") && !printed.contains(text(&webhook["secret"])), "{printed}");
}

/// The names are found in the source, so a new log line fails this test until it has a name that the docs list.
#[test]
fn every_log_line_has_an_event_name_that_the_docs_list() {
    let root = crate::support::root();
    let (mut folders, mut used) =
        (["cli", "functions", "shared"].map(|name| root.join(name)).to_vec(), BTreeSet::new());
    while let Some(folder) = folders.pop() {
        for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                let source = std::fs::read_to_string(&path).unwrap();
                let source = source.split("#[cfg(test)]").next().unwrap();
                for call in ["error", "warn", "info"].iter().flat_map(|level| {
                    source.split(&format!("tracing::{level}!(")).skip(1).collect::<Vec<_>>()
                }) {
                    assert!(
                        call.trim_start().starts_with("event_name"),
                        "a log line in {} has no name",
                        path.display()
                    );
                }
                let names = source
                    .split("event_name")
                    .skip(1)
                    .filter_map(|rest| rest.trim_start_matches('"').split('"').nth(1));
                used.extend(names.map(String::from));
            }
        }
    }
    let page = std::fs::read_to_string(root.join("docs/logs.md")).unwrap();
    let listed = page
        .lines()
        .filter_map(|line| line.strip_prefix("| `")?.split('`').next())
        .filter(|name| name.contains('.'));
    assert_eq!(used, listed.map(String::from).collect());
}
