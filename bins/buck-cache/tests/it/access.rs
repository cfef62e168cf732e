use tempfile::tempdir;
use writeonce_testkit::http::call;

use crate::harness::{Cache, upload};

/// The statuses of a store and of a fetch, with this token.
fn statuses(cache: &Cache, token: Option<&str>) -> (u16, u16) {
    let value = token.map(|token| format!("Bearer {token}"));
    let headers: Vec<_> = value.iter().map(|value| ("Authorization", value.as_str())).collect();
    let stored = call(cache.port, "PUT /artifacts/key", &headers, &upload("ab01", b"data"));
    (stored.status, cache.fetch("ab01", &headers).status)
}

#[test]
fn tokens_decide_who_stores_and_who_fetches() {
    let home = tempdir().unwrap();
    std::fs::write(home.path().join("ci"), "\u{feff}# for CI\r\nhunter2\r\n").unwrap();
    let arguments = ["--tokens-file", "ci", "--read-tokens", "hunter3", "--log-level", "trace"];
    let cache = Cache::start(home.path(), &arguments);
    assert_eq!(statuses(&cache, Some("hunter3")), (403, 404));
    assert_eq!(statuses(&cache, Some("hunter2")), (202, 200));
    assert_eq!(statuses(&cache, Some("hunter3")), (403, 200));
    assert_eq!(statuses(&cache, Some("hunter4")), (401, 401));
    assert_eq!(statuses(&cache, None), (401, 401));
    assert_eq!(call(cache.port, "GET /status.php", &[], b"").status, 200);
    let log = cache.process.log();
    assert!(log.contains("http_write_headers = Authorization: Bearer <"), "{log}");
    assert!(!log.contains("hunter"), "{log}");
}

#[test]
fn public_read_opens_only_fetches() {
    let home = tempdir().unwrap();
    let cache = Cache::start(home.path(), &["--tokens", "ci", "--public-read"]);
    assert_eq!(statuses(&cache, Some("ci")), (202, 200));
    assert!(matches!(statuses(&cache, None), (401 | 403, 200)));
}

#[test]
fn a_read_only_server_serves_what_is_there_and_takes_nothing() {
    let home = tempdir().unwrap();
    assert_eq!(Cache::start(home.path(), &[]).put("ab01", b"old"), 202);
    let cache = Cache::start(home.path(), &["--read-only"]);
    assert_eq!(cache.put("ab01", b"new"), 403);
    assert_eq!(cache.get("ab01").unwrap(), b"old");
    assert!(cache.process.log().contains("http_mode = readonly"));
}
