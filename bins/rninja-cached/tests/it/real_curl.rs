//! HTTPS, with a client that shares no code with the server.

use std::process::Command;

use writeonce_testkit::Certificates;

use crate::harness::{Cache, FULL, Launch, data, key};

/// Gives the status, and leaves the body in the file `reply`.
fn curl(cache: &Cache, trusted: &Certificates, path: &str, more: &[&str]) -> String {
    let mut curl = Command::new("curl");
    curl.current_dir(&cache.home).args(["-qs", "--noproxy", "*", "--max-time", "60"]);
    curl.args(["--output", "reply", "--write-out", "%{http_code}", "--cacert"]).arg(&trusted.ca);
    curl.args(more).arg(format!("https://127.0.0.1:{}{path}", cache.http_port));
    String::from_utf8(curl.output().unwrap().stdout).unwrap()
}

#[test]
#[ignore = "needs curl"]
fn an_entry_goes_up_and_resumes_down_over_tls() {
    let pem = Certificates::generate();
    let data = data(3 << 20);
    let [cert, private] = [&pem.server_cert, &pem.server_key].map(|path| path.to_str().unwrap());
    let cache = Cache::start(&["--tls-cert", cert, "--tls-key", private]);
    let path = format!("/api/v1/cache/{}", key(1));
    let home = cache.home.path();
    let status =
        |more: &[&str]| curl(&cache, &pem, &path, &[&["--oauth2-bearer", FULL], more].concat());
    std::fs::write(home.join("body"), &data).unwrap();
    assert_eq!([(); 2].map(|()| status(&["--upload-file", "body"])), ["201", "409"]);
    std::fs::write(home.join("reply"), &data[..1_000_001]).unwrap();
    assert_eq!(status(&["--continue-at", "-"]), "206");
    assert!(std::fs::read(home.join("reply")).unwrap() == data);
    assert!(cache.process.log().contains("in plain TCP without TLS"));
}

#[test]
#[ignore = "needs curl"]
fn certificates_alone_guard_rest_and_turn_nng_off() {
    let ours = Certificates::generate();
    let theirs = Certificates::generate();
    let toml = format!(
        "auth.mode = 'mtls'\n[tls]\nenabled = true\ncert = {:?}\nkey = {:?}\nca = {:?}",
        ours.server_cert, ours.server_key, ours.ca
    );
    let files = [("s.toml", &toml[..])];
    let cache = Launch { files: &files, arguments: &["-c", "s.toml"], variables: &[] }.start();
    let status_as = |client: &Certificates| {
        let [cert, key] = [&client.client_cert, &client.client_key].map(|p| p.to_str().unwrap());
        curl(&cache, &ours, "/api/v1/admin/config", &["--cert", cert, "--key", key])
    };
    assert_eq!([status_as(&theirs), status_as(&ours)], ["000", "200"]);
    let reply = std::fs::read_to_string(cache.home.path().join("reply")).unwrap();
    assert!(reply.contains(r#""mode":"mtls""#), "{reply}");
    let anonymous = ["/api/v1/stats", "/healthz"].map(|path| curl(&cache, &ours, path, &[]));
    assert_eq!(anonymous, ["403", "200"]);
    assert!(std::net::TcpStream::connect(writeonce_testkit::loopback(cache.nng_port)).is_err());
}
