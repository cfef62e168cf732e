use writeonce_testkit::eventually;
use writeonce_testkit::files_under;
use writeonce_testkit::http::Connection;

use crate::harness::{Cache, noise};

#[test]
fn it_keeps_its_files_in_the_cache_folder_and_prints_each_clients_line() {
    let mut cache = Cache::start(&["--path-prefix", "/team"]);
    assert_eq!(cache.call("PUT /team/gradle/0f", b"data").status, 201);
    assert!(cache.home.path().join(".cache/build-cache").is_dir());
    for line in [
        "--remote_cache=@/bazel\n",
        "url = '@/gradle/'",
        "STORAGE=@/ccache\n",
        "ENDPOINT=@/sccache\n",
    ] {
        assert!(cache.process.log().contains(&line.replace('@', &cache.url("/team"))), "{line}");
    }
    cache.process.respawn();
    cache.process.wait_for_port(cache.port);
    assert_eq!(cache.call("GET /team/gradle/0f", b"").summary(), (200, "data"));
}

#[test]
fn an_oversized_upload_is_refused_before_its_body_and_also_after_it() {
    let cache = Cache::start(&["--max-artifact-size", "1M"]);
    for expectation in ["", "Expect: 100-continue\r\n"] {
        let mut client = Connection::open(cache.port);
        client
            .send(
                format!("PUT /k HTTP/1.1\r\nContent-Length: 99000000000\r\n{expectation}\r\n")
                    .as_bytes(),
            )
            .unwrap();
        assert_eq!(client.read_reply().unwrap().status, 413);
    }
    assert_eq!(cache.call("PUT /k", &vec![0; 30 << 20]).status, 413);
    let mut unframed = Connection::open(cache.port);
    unframed.send(b"PUT /k HTTP/1.0\r\n\r\ndata").unwrap();
    assert_eq!(unframed.read_reply().unwrap().status, 411);
    assert_eq!(cache.call("GET /k", b"").status, 404);
    assert_eq!(
        [413, 404].map(|it| cache.metric(&format!("replies_total{{status=\"{it}\"}}"))),
        [3, 1]
    );
}

#[test]
fn an_upload_that_is_cut_off_leaves_nothing() {
    let cache = Cache::start(&[]);
    let files = || {
        files_under(cache.home.path())
            .iter()
            .filter(|it| it.metadata().is_ok_and(|it| it.len() > 1 << 19))
            .count()
    };
    let mut client = Connection::open(cache.port);
    client.send(b"PUT /k HTTP/1.1\r\nContent-Length: 9000000\r\n\r\n").unwrap();
    client.send(&noise(3 << 20)).unwrap();
    eventually("it is being written", || files() == 1);
    drop(client);
    eventually("it is deleted", || files() == 0);
    assert_eq!(cache.call("GET /k", b"").status, 404);
}

#[test]
fn a_bad_setting_for_several_servers_is_named() {
    for (arguments, want) in [
        (&["--local-dir", "x"][..], "--local-dir needs a shared backend"),
        (&["--max-stale", "5s"], "--max-stale needs a local directory"),
        (&["--local-size", "5G"], "--local-size needs a local directory"),
        (&["--gc-interval", "0"], "--gc-interval is 0"),
        (&["--tokens", "pässword"], "use ASCII"),
        #[cfg(feature = "s3")]
        (&["--backend", "s3://b", "--local-dir", "x", "--local-size", "1K"], "at least 64K"),
    ] {
        let mut cache = Cache::spawn(&[arguments, &["--check-config"]].concat(), &[]);
        assert_eq!(cache.process.wait_for_exit().code(), Some(1));
        assert!(cache.process.log().contains(want), "{}", cache.process.log());
    }
}

#[test]
fn its_flags_are_those_of_the_manual() {
    writeonce_testkit::manual::check_flags(
        env!("CARGO_BIN_EXE_build-cache"),
        &["configuration.md", "build-cache.md"],
    );
}

#[test]
fn what_is_shipped_with_it_works() {
    writeonce_testkit::manual::check_shipped_files(env!("CARGO_BIN_EXE_build-cache"));
}
