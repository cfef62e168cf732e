//! The scrape and the Grafana dashboard, as Debian's Prometheus reads them.

use tempfile::tempdir;
use writeonce_testkit::free_port;
use writeonce_testkit::prometheus::{check_dashboard, complaints};

use crate::harness::Cache;

#[test]
#[ignore = "needs prometheus and promtool"]
fn the_scrape_is_clean_and_answers_the_dashboard() {
    let home = tempdir().unwrap();
    let port = free_port();
    let cache = Cache::start(home.path(), &["--metrics", &format!("127.0.0.1:{port}")]);
    check_dashboard("build-caches.json", "buck_cache_", port, || {
        assert_eq!(cache.put("ab01", b"data"), 202);
        assert!(cache.get("ab01").is_some());
        assert!(cache.get("ab02").is_none());
    });
    assert_eq!(complaints(port), [""; 0]);
}
