//! The commands for handshakes, keys and warnings, and `hookwright listen` as the receiver of them.

use hookwright_tests::{Process, Receiver, text};
use serde_json::json;

use crate::commands::Shell;
use crate::support::root;

const SECRET: &str = "YSBzZWNyZXQgb2Ygc29tZSBsZW5ndGgh";
const ED25519_SECRET: &str = "whsk_BwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwc=";

const QUERY_HANDSHAKE: &str = "success = [202]
[signature]
header = 'S'
text = '{webhook.url}{body}'
[handshakes.check]
method = 'GET'
query = { 'hub.challenge' = '{challenge}' }
expect_json = { 'reply.token' = 'sha256={challenge:hmac:base64}' }";

#[tokio::test]
async fn listen_passes_the_handshakes_of_every_example_and_then_verifies_a_delivery() {
    let shell = Shell::open().await;
    let files = std::fs::read_dir(root().join("docs/examples")).unwrap().map(|entry| entry.unwrap().path());
    let examples = files.filter(|path| path.extension().is_some_and(|extension| extension == "toml"));
    let mut profiles: Vec<_> = examples.map(|path| std::fs::read_to_string(path).unwrap()).collect();
    profiles.retain(|toml| toml.contains("[handshakes."));
    assert!(profiles.len() > 5);
    for (number, toml) in profiles.iter().map(String::as_str).chain([QUERY_HANDSHAKE]).enumerate() {
        let (name, secret) =
            (format!("p{number}"), if toml.contains("\"ed25519\"") { ED25519_SECRET } else { SECRET });
        shell.serve.admin.put(&format!("/profiles/{name}"), toml).await.is(200);
        shell.serve.admin.tenant(&name, json!({"profile": name})).await;
        let mut listen = Process::start(
            shell.command(&format!("listen --listen 127.0.0.1:0 --profile {name} --secret {secret}")),
        );
        let url = listen.after("Receiving on").await;
        let created = shell.json(&format!("webhooks create -t {name} {url} --id wh --secret {secret}")).await;
        assert_eq!(created["enabled"], true, "{created}\n{toml}");
        listen.after("(handshake ").await;
        shell.run(&format!("webhooks handshake -t {name} wh")).await.ok();
        shell.run(&format!("webhooks test -t {name} wh")).await.ok();
        listen.after("POST /  ✓ verified").await;
    }
}

#[tokio::test]
async fn import_sends_no_handshake_and_finds_the_secret_by_its_name() {
    let (shell, receiver) = (Shell::open().await, Receiver::start());
    let toml = "[secret]\nfield = 'token'\n[handshakes.echo]\nexpect_body = '{challenge}'\nheaders = { C = '{challenge}' }";
    shell.serve.admin.tenant_under("named", toml).await;
    shell
        .serve
        .admin
        .tenant_under("keyed", "[signature]\nheader = 'S'\nalgorithm = 'ecdsa-p256-sha256'")
        .await;
    shell.save("rows.csv", format!("tenant_id,id,url\nnamed,wh,{0}\nkeyed,wh,{0}", receiver.url));
    let report = shell.json("webhooks import rows.csv").await;
    assert!(text(&report[0]["secret"]).starts_with("whsec_") && report[1]["secret"].is_null(), "{report}");
    assert_eq!(receiver.count(), 0);
    shell.run("webhooks handshake -t named wh").await.fails(1, "The handshake `echo` expected");
}

#[tokio::test]
async fn profile_key_imports_or_generates_the_key_that_listen_verifies_with() {
    let shell = Shell::open().await;
    shell.save("ours.toml", "[signature]\nheader = 'S'\nalgorithm = 'ecdsa-p256-sha256'");
    shell.run("profile apply ours.toml").await.ok();
    let private = hookwright_signing::PrivateKey::generate_p256().unwrap();
    shell.save("private.pem", private.to_pem());
    shell.run("profile key ours").await.fails(2, "required");
    let public = shell.run("profile key ours private.pem --key-id first --overlap 0s").await.ok();
    assert_eq!(public, private.public_key().to_pem());
    shell.save("public.pem", public);

    let mut listen =
        Process::start(shell.command("listen --listen 127.0.0.1:0 --profile ours --public-key public.pem"));
    let url = listen.after("Receiving on").await;
    shell.run("tenants create acme --profile ours").await.ok();
    shell.run(&format!("webhooks create -t acme {url} --id wh")).await.ok();
    shell.run("webhooks test -t acme wh").await.ok();
    listen.after("✓ verified").await;
    assert_eq!(shell.json("profile key ours --generate").await["keys"][1]["kid"], "first");
}

#[tokio::test]
async fn profile_check_and_apply_print_warnings_and_still_succeed() {
    let shell = Shell::open().await;
    shell.save("ours.toml", "extends = 'standard'\n[retry]\ndelays = ['1s']\nmax_attempts = 76");
    for action in ["check", "apply"] {
        shell
            .run(&format!("profile {action} ours.toml"))
            .await
            .fails(0, "warning: `retry.max_attempts`, line 4");
    }
}
