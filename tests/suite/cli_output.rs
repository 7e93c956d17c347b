//! Text from outside cannot control a terminal, and a weak admin key is pointed out.

use hookwright_tests::{Caller, Process, Receiver, Reply, Serve, text};
use serde_json::{Value, json};

use crate::commands::Shell;
use crate::support::{hookwright, product, run};

/// Escape, DEL, C1 controls, Unicode line breaks and bidirectional controls.
const HOSTILE: &str = "a\u{1b}[35m\u{7f}\u{9b}2J\u{85}\u{2028}\u{2029}\u{202e}\u{2066}z";

#[track_caller]
fn assert_escaped(printed: &str) {
    let raw = ['\u{7f}', '\u{9b}', '\u{85}', '\u{2028}', '\u{2029}', '\u{202e}', '\u{2066}'];
    assert!(!printed.contains(raw) && !printed.contains("\u{1b}[35m"), "{printed:?}");
    assert!(printed.contains("\\u202e"), "{printed:?}");
}

#[tokio::test]
async fn a_response_is_escaped_in_text_and_in_json_that_keeps_its_value() {
    let (shell, receiver) = (Shell::open().await, Receiver::start());
    receiver.answer([Reply { body: HOSTILE.into(), ..200.into() }]);
    let acme = shell.serve.admin.tenant("acme", json!({})).await;
    let (webhook, _) = acme.subscribe(json!({"id": "wh", "url": receiver.url})).await;
    acme.publish("a", json!(HOSTILE)).await;
    let delivery = acme.latest_when(&webhook, "succeeded").await;
    let show = format!("deliveries show -t acme wh {}", text(&delivery["id"]));
    let printed = shell.run(&format!("{show} --json")).await.ok();
    assert_escaped(&printed);
    assert_eq!(serde_json::from_str::<Value>(&printed).unwrap()["attempts"][0]["response_body"], HOSTILE);
    assert_escaped(&shell.run(&show).await.ok());
    assert_escaped(&shell.run("deliveries list -t acme wh --json").await.ok());
    let mut following = Process::start(shell.command("deliveries follow -t acme wh --json"));
    following.after("succeeded").await;
    assert_escaped(&following.printed);
}

#[tokio::test]
async fn listen_escapes_what_arrives() {
    for format in [None, Some("--json")] {
        let mut command = hookwright(&["listen", "--listen", "127.0.0.1:0"]);
        command.args(format).env("CLICOLOR_FORCE", "1");
        let mut listen = Process::start(command);
        let url = listen.after("Receiving on").await;
        Caller::of_url(&url).send("POST", "/", format!("{HOSTILE} the end")).await.is(200);
        listen.after("the end").await;
        assert_escaped(&listen.printed);
    }
}

#[tokio::test]
async fn profiles_files_and_arguments_are_escaped_while_our_own_colours_remain() {
    let shell = Shell::open().await;
    let example = json!(HOSTILE).to_string();
    let profile =
        json!({"extends": "standard", "events": {"a": {"description": HOSTILE, "example": example}}});
    shell.save("ours.json", profile.to_string());
    shell.save(&format!("{HOSTILE}.toml"), "extends = 'standard'");
    shell.save("tenants.jsonl", json!({"id": "a", HOSTILE: 1}).to_string());
    shell.run("profile apply ours.json").await.ok();
    let mut printed = String::new();
    for line in [
        "profile show ours".into(),
        "profile show ours --json".into(),
        "profile docs ours".into(),
        "profile check ours.json".into(),
        "tenants import tenants.jsonl --json".into(),
        format!("profile check {HOSTILE}.toml"),
        format!("tenants import {HOSTILE}"),
        format!("tenants {HOSTILE}"),
    ] {
        let mut command = shell.command(&line);
        command.env("CLICOLOR_FORCE", "1");
        let ran = run(command).await;
        let both = ran.out + &ran.err;
        assert_escaped(&both);
        printed += &both;
    }
    assert!(printed.contains("\u{1b}[32m✓"), "{printed:?}");
}

#[tokio::test]
async fn a_short_admin_key_works_and_is_warned_about() {
    let (short, long) = ("fifteen-letters", "sixteen-letters!");
    for (keys, flag, is_short) in [
        (short.into(), None, true),
        (format!("{long},{short}"), Some("--log-json"), true),
        (long.into(), None, false),
    ] {
        let data = tempfile::tempdir().unwrap();
        let mut command = Serve::command(product(), data.path(), "");
        command.env("HOOKWRIGHT_ADMIN_KEY", &keys).args(flag);
        let serve = Serve::start(command).await;
        let printed = &serve.process.printed;
        assert_eq!(printed.contains("shorter than 16 characters"), is_short, "{printed}");
        assert!(!printed.contains(short) && printed.starts_with('{') == flag.is_some(), "{printed}");
        serve.admin.with_key(if is_short { short } else { long }).get("/tenants").await.is(200);
    }
    let mut dev = Process::start(hookwright(&["dev", "--listen", "127.0.0.1:0", "--admin-key", "k"]));
    dev.after("Press Ctrl-C").await;
    assert!(dev.printed.contains("shorter than 16 characters"), "{}", dev.printed);
    dev.interrupt();
    dev.ended().await;
}
