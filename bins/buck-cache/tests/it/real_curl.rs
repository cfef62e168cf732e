//! TLS, with a client that shares no code with the server.

use std::ffi::OsStr;
use std::process::Command;

use tempfile::tempdir;
use writeonce_testkit::http::Connection;
use writeonce_testkit::{Certificates, eventually};

use crate::harness::{Cache, upload};

#[test]
#[ignore = "needs curl"]
fn only_a_health_check_needs_neither_a_certificate_nor_a_free_place() {
    let home = tempdir().unwrap();
    let ours = Certificates::generate();
    let theirs = Certificates::generate();
    let [cert, key, ca] =
        [&ours.server_cert, &ours.server_key, &ours.ca].map(|path| path.to_str().unwrap());
    let cache = Cache::start(
        home.path(),
        &["--tls-cert", cert, "--tls-key", key, "--tls-client-ca", ca, "--max-connections", "8"],
    );
    std::fs::write(home.path().join("body"), upload("ab01", b"data")).unwrap();
    let status = |path: &str, client: Option<&Certificates>, more: &[&str]| {
        let mut curl = Command::new("curl");
        curl.current_dir(&home).args(["-qs", "--noproxy", "*", "--max-time", "60"]);
        curl.args(["--output", "reply", "--write-out", "%{http_code}", "--cacert", ca]).args(more);
        if let Some(client) = client {
            curl.args([OsStr::new("--cert"), client.client_cert.as_ref()]);
            curl.args([OsStr::new("--key"), client.client_key.as_ref()]);
        }
        let output = curl.arg(format!("https://127.0.0.1:{}{path}", cache.port)).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    };
    assert_eq!(status("/artifacts/key", None, &["--upload-file", "body"]), "403");
    assert_eq!(status("/artifacts/key", Some(&theirs), &["--upload-file", "body"]), "000");
    assert_eq!(status("/artifacts/key/ab01", Some(&ours), &[]), "404");
    assert_eq!(status("/artifacts/key", Some(&ours), &["--upload-file", "body"]), "202");
    assert_eq!(status("/artifacts/key/ab01", Some(&ours), &[]), "200");
    assert_eq!(std::fs::read(home.path().join("reply")).unwrap(), b"\0\0\0\0data");
    assert_eq!(status("/status.php", None, &[]), "200");
    assert!(cache.process.log().contains("http_url = https://"));

    let mut held = Vec::new();
    eventually("the server is full, and says so", || {
        held.push(Connection::open(cache.port));
        held.len() >= 8 && status("/artifacts/key/ab01", Some(&ours), &[]) == "503"
    });
    assert_eq!(status("/status.php", None, &[]), "200");
}
