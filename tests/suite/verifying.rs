//! `hookwright verify` and the generated code, against real deliveries under every example.

use hookwright_tests::{Received, Receiver, text};
use serde_json::{Value, json};

use crate::commands::Shell;
use crate::outside::{case, verdicts};
use crate::support::root;

const DATA: &str = r#"{"id":"a&b <é> \"ü\"","amount":1.10,"lines":[{"sku":"x y"}]}"#;

/// Signatures that no example has. Code is generated for all but those whose names start with `steps`.
const UNUSUAL: [(&str, &str); 12] = [
    (
        "unlabelled",
        "[signature]\nheader = 'S'\nvalue = '{event.id},{signature},{timestamp}'\nseparator = ','\ntext = '{event.id}{timestamp}{body}'",
    ),
    (
        "ambiguous",
        "[signature]\nheader = 'S'\nvalue = '{timestamp}:{signature}'\ntimestamp = 'iso_us'\ntext = '{timestamp}{body:md5:base64}{tenant.id:upper}'",
    ),
    (
        "digest",
        "[signature]\nheader = 'S'\nvalue = '{signature:url_encode}'\nencoding = 'base64'\nalgorithm = 'sha512'\ntext = '{secret}{webhook.url:url_encode}{body}'",
    ),
    (
        "brackets",
        "body_type = 'form-brackets'\nbody = '{\"mac\":\"{signature}\",\"data\":{data}}'\n[signature]\ntext = '{data.id}|{data.amount}|{data.lines.0.sku}|{data.none:default=0}'",
    ),
    (
        "form",
        "body_type = 'form'\nbody = '{\"mac\":\"{signature}\",\"data\":{data}}'\n[signature]\ntext = '{data.id}|{data.amount}'",
    ),
    (
        "raw-p256",
        "[signature]\nheader = 'S'\nalgorithm = 'ecdsa-p256-sha256-raw'\npublic_key = 'hex'\nencoding = 'base64url'",
    ),
    ("raw-rsa", "[signature]\nheader = 'S'\nalgorithm = 'rsa-sha512'\npublic_key = 'base64'"),
    (
        "jwt-rsa",
        "[signature]\nheader = 'Authorization'\nvalue = 'Bearer {signature}'\nalgorithm = 'rsa-sha256'\npublic_key = 'jwk'\nclaims = '{\"aud\":[\"{webhook.url}\"],\"jti\":\"{attempt.uuid}\",\"h\":\"sha256:{body:sha256:base64}\"}'",
    ),
    (
        "jwt-ed25519",
        "[signature]\nheader = 'S'\nalgorithm = 'ed25519'\npublic_key = 'jwk'\nclaims = '{\"id\":{data.id}}'\ncovers_body = false\n[secret]\nprefix = 'whsk_'\nencoding = 'base64'",
    ),
    (
        "steps-xml",
        "body_type = 'xml'\nbody = '<e><id>{data.id}</id><mac>{signature}</mac></e>'\n[signature]\ntext = '{data.id}'",
    ),
    (
        "steps-date",
        "[headers]\nDate = '{timestamp:%a, %d %b %Y %H:%M:%S GMT}'\n[signature]\nheader = 'S'\ntext = '{timestamp:unix}{body}'",
    ),
    ("steps-data", "body = '{\"mac\":\"{signature}\",\"data\":{data}}'\n[signature]\ntext = '{data:sha256}'"),
];

/// A test event that a webhook received under one profile.
struct Delivered {
    name: String,
    settings: Value,
    request: Received,
    /// The secret or the public key.
    key: String,
    url: String,
}

fn profiles() -> Vec<(String, String)> {
    let files = std::fs::read_dir(root().join("docs/examples")).unwrap().map(|entry| entry.unwrap().path());
    let examples =
        files.filter(|path| path.extension().is_some_and(|extension| extension == "toml")).map(|path| {
            (path.file_stem().unwrap().to_str().unwrap().to_owned(), std::fs::read_to_string(&path).unwrap())
        });
    let unusual =
        UNUSUAL.map(|(name, toml)| (name.to_owned(), format!("{toml}\n[events.a]\nexample = '{DATA}'")));
    examples.chain(unusual).collect()
}

async fn deliver(shell: &Shell, receiver: &Receiver, name: &str, toml: &str) -> Delivered {
    let admin = &shell.serve.admin;
    let settings = admin.put(&format!("/profiles/{name}"), toml).await.is(200)["resolved"].take();
    let tenant = admin.tenant(name, json!({"profile": name})).await;
    let url = format!("{}?to=a%40b", receiver.url);
    let webhook = json!({"id": "wh", "url": url, "name": "n", "events": ["*"]});
    let created = tenant.post("/webhooks?handshake=false", webhook).await.is(201);
    let event_type = settings["events"].as_object().unwrap().keys().next();
    tenant.post("/webhooks/wh/test", json!({"type": event_type})).await.is(200);
    let key =
        created["public_key"].as_str().or(created[text(&settings["secret"]["field"])].as_str()).unwrap();
    Delivered { name: name.into(), key: key.into(), request: receiver.last(), settings, url }
}

impl Delivered {
    fn is_signed(&self) -> bool {
        self.settings["signature"]["algorithm"] != "none"
            || self.settings["headers"].to_string().contains("{secret}")
    }

    /// The same request with one protected value changed.
    fn tampered(&self) -> Received {
        let mut request = self.request.clone();
        let signature = &self.settings["signature"];
        let signed = signature["claims"].as_str().unwrap_or(text(&signature["text"]));
        if signature["algorithm"] == "none" {
            let headers = request.headers.values_mut().filter(|value| *value == self.key.as_str());
            headers.for_each(|value| *value = "another".parse().unwrap());
        } else if signed.contains("{body") {
            request.body += "x";
        } else {
            let changes =
                [("\"token\":\"", "\"token\":\"0"), ("1130", "1131"), ("a&", "b&"), ("a%26", "b%26")];
            let (from, to) = changes.into_iter().find(|(from, _)| request.body.contains(from)).unwrap();
            request.body = request.body.replacen(from, to, 1);
        }
        request
    }
}

fn as_http(request: &Received) -> String {
    let headers: String =
        request.headers.keys().map(|name| format!("{name}: {}\r\n", request.header(name.as_str()))).collect();
    format!("{} {} HTTP/1.1\r\n{headers}\r\n{}", request.method, request.target, request.body)
}

#[tokio::test]
async fn verify_accepts_a_real_delivery_under_every_example_and_refuses_a_changed_one() {
    let (shell, receiver) = (Shell::open().await, Receiver::start());
    for (name, toml) in profiles() {
        let delivered = deliver(&shell, &receiver, &name, &toml).await;
        shell.save("key", &delivered.key);
        let key = match delivered.key.contains([' ', '{']) {
            true => "--public-key key".into(),
            false => format!("--secret {}", delivered.key),
        };
        let line =
            format!("verify captured --profile {name} {key} --webhook-id wh --tenant-id {name} --at now");
        shell.save("captured", as_http(&delivered.request));
        let ran = shell.run(&format!("{line} --strict")).await;
        assert_eq!(
            (ran.code, ran.out.contains("is right")),
            (0, delivered.is_signed()),
            "{name}: {}{}",
            ran.out,
            ran.err
        );
        // These have their time in the body, in a JWT's claims, and in a format of their own.
        if ["linear", "mailgun", "plaid", "steps-date"].contains(&name.as_str()) {
            shell.run(&line.replace("--at now", "--at 2020-01-01T00:00:00Z")).await.fails(1, "s are allowed");
        }
        if delivered.is_signed() {
            shell.save("captured", as_http(&delivered.tampered()));
            let ran = shell.run(&line).await;
            assert!(ran.code == 1 && ran.err.contains("does not match"), "{name}: {}{}", ran.out, ran.err);
        }
    }
}

#[tokio::test]
#[ignore = "needs Node and Python: tests/run"]
async fn the_generated_code_of_every_example_accepts_a_real_delivery_and_refuses_a_changed_one() {
    let (shell, receiver, folder) = (Shell::open().await, Receiver::start(), tempfile::tempdir().unwrap());
    for (name, toml) in profiles() {
        let delivered = deliver(&shell, &receiver, &name, &toml).await;
        let guide = shell.run(&format!("profile docs {name}")).await.ok();
        if name.starts_with("steps") || !delivered.is_signed() {
            let reason = if delivered.is_signed() { "No code could be generated" } else { "are not signed" };
            assert!(guide.contains(reason) && !guide.contains("```js\n"), "{guide}");
            continue;
        }
        let parameters = guide.split("def verify(").nth(1).expect(&name).lines().next().unwrap();
        let known = [("account_id", &*delivered.name), ("url", &delivered.url), ("webhook_id", "wh")];
        let more: Vec<_> =
            known.iter().filter(|(name, _)| parameters.contains(name)).map(|(_, value)| value).collect();
        let garbage =
            Received { headers: Default::default(), body: "[%".into(), ..delivered.request.clone() };
        let cases = [delivered.request.clone(), delivered.tampered(), garbage].map(|request| {
            let mut case = case(&request, &json!(delivered.key));
            case["more"] = json!(more);
            case
        });
        for (language, file) in [("js", "code.mjs"), ("python", "code.py")] {
            let code = guide.split(&format!("```{language}\n")).nth(1).unwrap().split("```").next().unwrap();
            let file = folder.path().join(file);
            std::fs::write(&file, code).unwrap();
            assert_eq!(
                verdicts(file.to_str().unwrap(), &cases).await,
                [true, false, false],
                "{name}:\n{code}"
            );
        }
    }
}

#[tokio::test]
async fn verify_shows_how_a_request_differs_from_the_profile() {
    let shell = Shell::open().await;
    let body = r#"{"type":"{event.type}","at":{timestamp},"note":{data.note:omit},"data":{data}}"#;
    shell.save(
        "ours.toml",
        format!("body = '{body}'\nsignature = false\n[headers]\nX-Type = '{{event.type}}'"),
    );
    let (headers, body) =
        ("Content-Type: application/json\nX-Type: a", r#"{"type":"a","at":1769850300,"data":{ "n": 1 }}"#);
    shell.save("captured", format!("POST /in HTTP/1.1\nHost: a\nX-Forwarded-For: b\n{headers}\n\n{body}"));
    assert!(
        shell.run("verify captured --profile ours.toml --strict").await.ok().contains("the same headers")
    );
    for (from, to, difference) in [
        ("POST", "PUT", "method is `PUT`"),
        ("X-Type: a", "X-Kind: a", "sends the header `X-Type`, which the request does not have"),
        ("X-Type: a", "X-Type: a\nX-More: 1", "has the header `X-More`, which the profile does not send"),
        ("X-Type: a", "X-Type: a\nUser-Agent: Old/1", "`Old/1`, and the profile sends `Hookwright/1`"),
        ("X-Type: a", "X-Type: b", r#"profile: {"type":"b","#),
        ("/json", "/json; charset=utf-8", "and the profile sends `application/json`"),
        (r#""at":"#, r#""at": "#, "differs at character 18"),
        ("1769850300", r#""1769850300""#, "differs at character 18"),
        ("1769850300", "1769850300123", "differs at character 28"),
        (r#""type":"a","at":1769850300"#, r#""at":1769850300,"type":"a""#, "differs at character 3"),
        (r#""data""#, r#""payload""#, r#""data":"{data}""#),
    ] {
        shell.save("captured", format!("POST /in HTTP/1.1\n{headers}\n\n{body}").replacen(from, to, 1));
        let shown = shell.run("verify captured --profile ours.toml").await.ok();
        assert!(shown.contains(difference), "{to}: {shown}");
    }
    shell.run("verify captured --profile ours.toml --strict").await.fails(1, "a different request");
}

#[tokio::test]
async fn verify_names_the_flag_for_what_it_lacks() {
    let (shell, receiver) = (Shell::open().await, Receiver::start());
    let toml = "[signature]\nheader = 'S'\nalgorithm = 'ecdsa-p256-sha256'\ntext = '{webhook.id}{webhook.url}{body}'";
    let delivered = deliver(&shell, &receiver, "ours", toml).await;
    shell.save("jwks.json", shell.serve.admin.get("/profiles/ours/jwks.json").await.text);
    shell.save(
        "captured",
        as_http(&Received { target: "/behind-a-proxy".into(), ..delivered.request.clone() }),
    );
    let verify = async |flags: &str| shell.run(&format!("verify captured --profile ours{flags}")).await;
    verify("").await.fails(2, "--public-key");
    verify(" --secret not-a-key").await.fails(1, "not a public key");
    verify(" --public-key jwks.json").await.fails(1, "--webhook-id");
    verify(" --public-key jwks.json --webhook-id wh").await.fails(1, "--endpoint");
    verify(&format!(" --public-key jwks.json --webhook-id wh --endpoint {}", delivered.url)).await.ok();
}

#[tokio::test]
async fn a_hex_secret_still_verifies_after_its_webhook_moves_to_ed25519() {
    let (shell, receiver) = (Shell::open().await, Receiver::start());
    let secret = deliver(&shell, &receiver, "ours", "[signature]\nheader = 'S'").await.key;
    shell.run("webhooks update -t ours wh --profile standard-ed25519").await.ok();
    shell.run("webhooks test -t ours wh").await.ok();
    shell.save("captured", as_http(&receiver.last()));
    shell.run(&format!("verify captured --profile standard-ed25519 --secret {secret} --strict")).await.ok();
}

#[tokio::test]
async fn either_secret_verifies_while_two_signatures_overlap() {
    let (shell, receiver) = (Shell::open().await, Receiver::start());
    let toml = "[signature]\nheader = 'New'\n[signatures.old]\nheader = 'Old'\nsecret = 'previous'";
    let old = deliver(&shell, &receiver, "ours", toml).await.key;
    let new = shell.json("webhooks rotate-secret -t ours wh").await;
    shell.run("webhooks test -t ours wh").await.ok();
    shell.save("captured", as_http(&receiver.last()));
    for (secret, code) in [(&*old, 0), (text(&new["secret"]), 0), ("another", 1)] {
        assert_eq!(shell.run(&format!("verify captured --profile ours --secret {secret}")).await.code, code);
    }
}
