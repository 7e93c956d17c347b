//! The contracts of well-known senders, as the profiles in `docs/examples` keep them.

use std::path::PathBuf;
use std::process::Command;

use crate::outside::tool;
use crate::support::{hookwright, product, root, run};

/// Every example but `parcels`, which is the invented contract in the guide to moving.
fn real_contracts() -> Vec<PathBuf> {
    let files = root().join("docs/examples").read_dir().unwrap().map(|entry| entry.unwrap().path());
    files
        .filter(|path| path.extension().is_some_and(|end| end == "toml") && !path.ends_with("parcels.toml"))
        .collect()
}

#[tokio::test]
async fn every_example_passes_profile_check_without_a_warning() {
    for path in real_contracts() {
        let ran = run(hookwright(&["profile", "check", path.to_str().unwrap()])).await;
        let is_clean = ran.code == 0 && !format!("{}{}", ran.out, ran.err).to_lowercase().contains("warning");
        assert!(is_clean, "{}: {}\n{}", path.display(), ran.out, ran.err);
    }
}

#[test]
fn the_index_lists_every_example_and_the_readme_counts_them() {
    let read = |path| std::fs::read_to_string(root().join(path)).unwrap();
    let (index, contracts) = (read("docs/examples/README.md"), real_contracts());
    for path in &contracts {
        let link = format!("]({})", path.file_name().unwrap().display());
        assert!(index.contains(&link), "the index lacks {}", path.display());
    }
    assert!(read("README.md").contains(&format!("{} real contracts", contracts.len())));
}

#[tokio::test]
#[ignore = "needs the vendors' libraries: tests/run"]
async fn each_senders_verifier_accepts_an_attempt_and_its_retry_and_rejects_a_change() {
    let mut command = Command::new("node");
    command
        .arg("--test-reporter=tap")
        .arg(tool("vendors/contracts.js"))
        .env("HOOKWRIGHT", product())
        .env("EXAMPLES", root().join("docs/examples"))
        .env("MAILGUN_PYTHON", tool("mailgun/bin/python"));
    let report = run(command).await.ok();
    let passed = report
        .lines()
        .filter(|line| line.trim_start().starts_with("ok ") && line.contains("its retry accepted"));
    assert_eq!(passed.count(), real_contracts().len(), "{report}");
}
