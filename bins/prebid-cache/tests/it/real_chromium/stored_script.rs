//! What a caller stored, opened in a tab of its own.

use std::io::{Read, Write};
use std::net::TcpListener;

use serde_json::json;
use writeonce_testkit::loopback;

use super::browser::Browser;
use crate::harness::{Cache, keyed};

/// Each is XML that runs a script in a browser which lets it.
const DOCUMENTS: [&str; 3] = [
    r#"<html xmlns="http://www.w3.org/1999/xhtml"><script>window.ran = true</script></html>"#,
    r#"<svg xmlns="http://www.w3.org/2000/svg" onload="window.ran = true"/>"#,
    r#"<VAST><script xmlns="http://www.w3.org/1999/xhtml">window.ran = true</script></VAST>"#,
];

/// Serves `document` as Prebid Cache Go would, with nothing but its type.
fn serve_unguarded(document: &'static str) -> String {
    let listener = TcpListener::bind(loopback(0)).unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            std::thread::spawn(move || {
                let _ = stream.read(&mut [0; 8192]);
                write!(stream, "HTTP/1.0 200 OK\r\nContent-Type: application/xml\r\n\r\n{document}")
            });
        }
    });
    url
}

#[test]
#[ignore = "needs chromium"]
fn stored_documents_run_no_script_and_have_no_origin() {
    let mut browser = Browser::start();
    let cache = Cache::start("request_limits.allow_setting_keys: true");
    let mut open = |url: &str| {
        browser.open(url);
        browser.evaluate("[window.ran === true, window.origin]")
    };
    let url = |key: &str| format!("http://127.0.0.1:{}/cache?uuid={key}", cache.port);
    for (key, document) in ["xhtml", "svg", "vast"].into_iter().zip(DOCUMENTS) {
        assert_eq!(open(&serve_unguarded(document))[0], true, "{key}");
        cache.put(&[keyed(key, document)]);
        assert_eq!(open(&url(key)), json!([false, "null"]), "{key}");
    }
    cache.put(&[json!({"type": "json", "key": "json", "value": DOCUMENTS[0]})]);
    assert_eq!(open(&url("json")), json!([false, "null"]));
}
