//! The OpenAPI document against its specification, and the server against the document.

use std::process::Command;

use writeonce_testkit::installed;

use crate::harness::{Cache, FULL};

/// Saves both forms of the document in the server's home, and runs a tool there.
fn run(cache: &Cache, tool: &str, arguments: &[&str]) -> String {
    for name in ["openapi.json", "openapi.yaml"] {
        let document = cache.call(&format!("GET /{name}"), b"").body;
        std::fs::write(cache.home.path().join(name), document).unwrap();
    }
    let mut command = Command::new(installed("schemathesis").join("bin").join(tool));
    let output = command.args(arguments).current_dir(&cache.home).env_clear().output().unwrap();
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{said}");
    said
}

#[test]
#[ignore = "needs openapi-spec-validator"]
fn both_forms_are_one_valid_document() {
    let cache = Cache::start(&[]);
    let said = run(&cache, "openapi-spec-validator", &["--schema", "3.0", "openapi.json"]);
    assert!(said.contains("OK"), "{said}");
    let same = "import json, yaml\n\
        assert json.load(open('openapi.json')) == yaml.safe_load(open('openapi.yaml'))";
    run(&cache, "python", &["-c", same]);
}

#[test]
#[ignore = "needs schemathesis"]
fn the_server_agrees_with_its_document() {
    let cache = Cache::start(&[]);
    let url = format!("--url=http://127.0.0.1:{}/api/v1", cache.http_port);
    let header = format!("--header=Authorization: Bearer {FULL}");
    let fixed = ["--checks=all", "--seed=1", "--max-examples=50", "--request-timeout=60"];
    let loaded = "--suppress-health-check=too_slow";
    let arguments = [&["run", "openapi.json", &url, &header, loaded][..], &fixed].concat();
    let said = run(&cache, "schemathesis", &arguments);
    assert!(said.contains("Tested: 12"), "{said}");
    let operations = &cache.json("GET /stats/detailed", "")["operations"];
    assert!(["puts", "misses"].iter().all(|name| operations[name].as_u64() > Some(0)), "{said}");
}
