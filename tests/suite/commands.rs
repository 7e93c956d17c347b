//! The client commands, against `serve`.

use hookwright_tests::{ADMIN_KEY, Process, Receiver, Serve, text};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Ran, each, hookwright, is_signed, run, saved_every_way, serve};

/// A terminal in a folder of its own, with a server's URL and key in its environment.
pub struct Shell {
    pub serve: Serve,
    folder: TempDir,
}

impl Shell {
    pub async fn open() -> Self {
        let (serve, folder) = serve().await;
        Self { serve, folder }
    }

    pub fn command(&self, line: &str) -> std::process::Command {
        let mut command = hookwright(&line.split(' ').collect::<Vec<_>>());
        command
            .current_dir(&self.folder)
            .env("HOOKWRIGHT_URL", &self.serve.url)
            .env("HOOKWRIGHT_KEY", format!(" {ADMIN_KEY}\n"));
        command
    }

    pub async fn run(&self, line: &str) -> Ran {
        run(self.command(line)).await
    }

    pub async fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json")).await.ok()).unwrap()
    }

    pub fn save(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.folder.path().join(name), contents).unwrap();
    }
}

#[tokio::test]
async fn a_webhooks_life_from_the_command_line() {
    let (shell, receiver) = (Shell::open().await, Receiver::start());
    shell.save("quick.toml", "extends = 'standard'\n[retry]\ndelays = []");
    assert!(shell.run("profile apply quick.toml").await.ok().contains("`quick` is at revision 1"));
    assert_eq!(shell.json("tenants create a#b --profile quick").await["id"], "a#b");
    shell
        .run(&format!("webhooks create -t a#b {} --id wh --events a.*,b --header X-A:1", receiver.url))
        .await
        .ok();
    receiver.answer([hookwright_tests::Reply { body: "\u{1b}[2Jno".into(), ..500.into() }]);
    let mut following = Process::start(shell.command("deliveries follow -t a#b wh"));
    let event = shell.json("send -t a#b a.x {\"n\":1.10}").await;
    following.after("a.x  dead  500").await;
    assert!(receiver.last().body.ends_with("{\"n\":1.10}}") && receiver.last().header("x-a") == "1");

    let id = text(&event["deliveries"][0]["id"]);
    assert!(shell.run("deliveries list -t a#b wh --status dead --since 1h").await.ok().contains(id));
    let shown = shell.run(&format!("deliveries show -t a#b wh {id}")).await.ok();
    assert!(shown.contains("[2Jno") && !shown.contains('\u{1b}'), "{shown}");
    shell.run("webhooks test -t a#b wh").await.fails(1, "did not succeed");
    receiver.answer([200]);
    let secret = shell.json("webhooks rotate-secret -t a#b wh --overlap 0s").await["secret"].take();
    shell.run(&format!("deliveries retry -t a#b wh {id}")).await.ok();
    following.after("a.x  succeeded").await;
    assert!(is_signed(&receiver.last(), &secret));
    assert_eq!(
        shell.run("deliveries replay -t a#b wh").await.ok(),
        "0 replayed.\n",
        "a failed test is not replayed"
    );
    let changed = shell.json("webhooks update -t a#b wh --enabled false --clear events").await;
    assert_eq!((&changed["enabled"], &changed["events"]), (&json!(false), &Value::Null));
    shell.run("webhooks delete -t a#b wh").await.ok();
    assert_eq!(shell.json("webhooks list -t a#b").await, json!([]));
}

#[tokio::test]
async fn the_exit_code_says_what_went_wrong() {
    let mut shell = Shell::open().await;
    shell.run("tenants create a --profile strip").await.fails(1, "did you mean `stripe`");
    shell.run("webhooks list").await.fails(1, "--tenant");
    shell.run("tenants crate a").await.fails(2, "create");
    shell.run("tenants list --key wrong").await.fails(3, "the key is wrong");
    let mut update = shell.command("tenants update a");
    update.env("HOOKWRIGHT_PROFILE", "github");
    run(update)
        .await
        .fails(4, "Using HOOKWRIGHT_PROFILE from the environment.\nerror: There is no tenant `a`");
    shell.serve.process.interrupt();
    shell.serve.process.ended().await;
    shell.run("tenants list").await.fails(5, "did not respond");
    assert!(shell.run("completions bash").await.ok().contains("rotate-secret"));
}

#[tokio::test]
async fn sending_a_file_names_bad_lines_and_is_safe_to_repeat_however_it_was_saved() {
    let (shell, receiver) = (Shell::open().await, Receiver::start());
    let acme = shell.serve.admin.tenant("acme", json!({})).await;
    let mut webhook = String::new();
    // Eleven webhooks, so that a hundred lines would pass the limit of a batch's deliveries.
    for _ in 0..11 {
        webhook = acme.subscribe(json!({"url": receiver.url, "enabled": false})).await.0;
    }
    let good = "{\"type\":\"a\",\"data\":\"Zoë\"}\n".repeat(120);
    shell.save("events.jsonl", format!("{good}\nnot json\n{{\"type\":\"a b\",\"data\":1}}\n"));
    let first = shell.run("send -t acme -f events.jsonl").await;
    first.fails(1, "line 122: this is not a JSON object");
    first.fails(1, "line 123: `type`");
    assert_eq!(first.out, "120 published, 0 sent before, 2 refused.\n");
    for bytes in saved_every_way(&good) {
        shell.save("events.jsonl", bytes);
        assert_eq!(
            shell.run("send -t acme -f events.jsonl").await.ok(),
            "0 published, 120 sent before, 0 refused.\n"
        );
    }
    shell.save("events.jsonl", b"{\"type\":\"a\",\"data\":\"Zo\xEB\"}");
    shell.run("send -t acme -f events.jsonl").await.fails(1, "not UTF-8: byte 0xEB at line 1");
    assert_eq!(acme.list(&format!("{webhook}/deliveries")).await.len(), 120);
}

#[tokio::test]
async fn an_import_keeps_ids_and_secrets_names_bad_rows_and_is_safe_to_repeat() {
    let (shell, receiver) = (Shell::open().await, Receiver::start());
    shell.save("tenants.csv", "id,profile\nacme,anfi\nbeta,github\n");
    assert_eq!(shell.run("tenants import tenants.csv").await.ok(), "2 saved.\n");
    let url = &receiver.url;
    let good = format!(
        "Tenant ID;ID;URL;Secret;Name;Events\nacme;007;{url};an-old-secret-of-theirs;Zoë;key.revoked, key.rotated\nbeta;;{url};;;\n"
    );
    shell.save("hooks.csv", format!("{good}acme;8;{url};short;;\nnobody;9;{url};;;\nacme;007;{url};;;\n"));
    let dry = shell.run("webhooks import hooks.csv --dry-run").await;
    for words in ["line 4: `secret`", "line 5: There is no tenant `nobody`", "line 6: `id`: an earlier row"] {
        dry.fails(1, words);
    }
    assert_eq!(
        (&*dry.out, shell.json("webhooks list -t acme").await),
        ("2 would be created, 3 refused.\n", json!([]))
    );
    let real = shell.run("webhooks import hooks.csv").await.out;
    assert!(
        real.contains("has the new secret whsec_") && real.ends_with("2 created, 3 refused.\n"),
        "{real}"
    );
    for bytes in saved_every_way(&good) {
        shell.save("hooks.csv", bytes);
        assert_eq!(shell.run("webhooks import hooks.csv").await.ok(), "2 there already and left alone.\n");
    }
    let listed = shell.json("webhooks list -t acme").await;
    assert_eq!((each(listed.as_array().unwrap(), "id"), &listed[0]["name"]), (json!(["007"]), &json!("Zoë")));
    shell.json("webhooks test -t acme 007").await;
    let request = receiver.last();
    let signature = crate::support::hmac(
        b"an-old-secret-of-theirs",
        &format!("{}.{}", request.header("x-anfi-timestamp"), request.body),
    );
    assert_eq!(request.header("x-anfi-signature"), format!("sha256={}", hex::encode(signature)));
}

#[tokio::test]
async fn listen_verifies_what_arrives_and_verify_says_why_a_request_fails() {
    let shell = Shell::open().await;
    let secret = "a-secret-of-some-length";
    let mut listen = Process::start(shell.command(&format!(
        "listen --listen 127.0.0.1:0 --profile stripe --secret {secret} --fail 1 --fail-with 503"
    )));
    let url = listen.after("Receiving on").await;
    shell.run("tenants create acme --profile stripe").await.ok();
    shell.run(&format!("webhooks create -t acme {url} --id wh --secret {secret}")).await.ok();
    shell.run("webhooks test -t acme wh").await.fails(1, "did not succeed");
    listen.after("✓ verified  → 503").await;
    let delivery = shell.json("webhooks test -t acme wh").await;
    let (signature, body) =
        (text(&delivery["request"]["headers"]["Stripe-Signature"]), text(&delivery["request"]["body"]));

    let verify = async |contents: String, rest: &str| {
        shell.save("captured", contents);
        shell.run(&format!("verify captured --profile stripe --secret {secret}{rest}")).await
    };
    let http = format!("POST / HTTP/1.1\r\nstripe-signature: {signature}\r\n\r\n{body}");
    assert!(verify(delivery.to_string(), " --at now").await.ok().contains("is right"));
    verify(http.clone(), "").await.ok();
    verify(body.into(), &format!(" -H Stripe-Signature:{signature}")).await.ok();
    verify(http.clone(), "x").await.fails(1, "does not match");
    verify(format!("{http}\n"), "").await.fails(1, "a line break at its end");
    verify(http.clone(), " --at 2020-01-01T00:00:00Z").await.fails(1, "300 s are allowed");
    verify(http.replace("stripe-", "other-"), "").await.fails(1, "no Stripe-Signature header");
    shell.run("webhooks rotate-secret -t acme wh --overlap 0s").await.ok();
    shell.run("webhooks test -t acme wh").await.fails(1, "did not succeed");
    listen.after("✗ the signature does not match").await;
}

#[tokio::test]
async fn presets_and_files_need_no_server() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("ours.toml");
    let profile = async |arguments: &[&str]| run(hookwright(&[&["profile"], arguments].concat())).await;
    assert_eq!(profile(&["list"]).await.ok().lines().count(), 12);
    let shown = profile(&["show", "anfi"]).await.ok();
    std::fs::write(&file, &shown).unwrap();
    assert!(profile(&["check", file.to_str().unwrap()]).await.ok().contains("X-ANFI-Signature: sha256="));
    assert_eq!(profile(&["docs", file.to_str().unwrap()]).await.ok(), profile(&["docs", "anfi"]).await.ok());
    insta::assert_snapshot!("guide", profile(&["docs", "anfi"]).await.ok());
    std::fs::write(&file, shown.replace("timeout", "timout")).unwrap();
    profile(&["check", file.to_str().unwrap()])
        .await
        .fails(1, "`timout`, line 5: unknown key; did you mean `timeout`?");
    profile(&["docs", "strpe"]).await.fails(1, "did you mean `stripe`?");
}
