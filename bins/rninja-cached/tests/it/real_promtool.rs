//! The scrape and the Grafana dashboard, as Debian's Prometheus reads them.

use writeonce_testkit::free_port;
use writeonce_testkit::prometheus::{check_dashboard, complaints};

use crate::harness::{Cache, key};

#[test]
#[ignore = "needs prometheus and promtool"]
fn the_scrape_is_clean_and_answers_the_dashboard() {
    let port = free_port();
    // This backend has a budget, which the dashboard plots.
    let cache =
        Cache::start(&["--backend", "memory://", "--metrics", &format!("127.0.0.1:{port}")]);
    check_dashboard("build-caches.json", "rninja_cached_", port, || {
        cache.put(&key(1), b"data");
        assert!(cache.get(&key(1)).is_some());
        assert!(!cache.has(&key(2)));
    });
    assert_eq!(complaints(port), [""; 0]);
}
