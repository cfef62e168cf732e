//! Flags, variables and the file.

use serde_json::json;

use crate::harness::{Cache, FULL, Launch, json, key};

fn with_file(toml: &str, more: &[&str], variables: &[(&str, &str)]) -> (Option<i32>, String) {
    let arguments = [&["-c", "server.conf"], more].concat();
    let files = [("server.conf", toml), ("tokens.txt", "# CI\r\nhunter2\r\nhunter3\r\n")];
    Launch { files: &files, variables, arguments: &arguments }.check()
}

#[track_caller]
fn assert_says((code, output): (Option<i32>, String), want: i32, parts: &[&str]) {
    assert_eq!(code, Some(want), "{output}");
    assert!(!output.contains("hunter"), "{output}");
    parts.iter().for_each(|part| assert!(output.contains(part), "{part:?} is not in:\n{output}"));
}

#[test]
fn the_defaults_are_upstreams() {
    let check = |variables| Launch { arguments: &["-t", "hunter2"], variables, files: &[] }.check();
    let parts = [
        "~/.local/share/rninja-cached/writeonce\n",
        "NNG: 0.0.0.0:9999\nREST: 0.0.0.0:9877\nmetrics: none\n",
        "max size: none\nmax entry size: 1073741824\nTTL in seconds: none\n",
    ];
    assert_says(check(&[]), 0, &parts);
    assert_says(check(&[("XDG_DATA_HOME", "/data")]), 0, &[" /data/rninja-cached/"]);
    assert_says(check(&[("HOME", "")]), 0, &[" /var/cache/rninja-cached/"]);
}

#[test]
fn flags_beat_variables() {
    let variables = [
        ("RNINJA_SERVER_LISTEN", "tcp://127.0.0.2:1"),
        ("RNINJA_SERVER_STORAGE", "/a"),
        ("RNINJA_SERVER_TOKENS", "hunter2, hunter3,"),
        ("RNINJA_SERVER_MAX_SIZE", "1t"),
        ("RNINJA_SERVER_ENTRY_TTL", "2h"),
        ("RNINJA_SERVER_MAXSIZE", "1"),
    ];
    let check = |arguments| Launch { arguments, variables: &variables, files: &[] }.check();
    let parts = ["/a/", "REST: 127.0.0.2:9877", "tokens: 2", "size: 1099511627776", ": 7200"];
    assert_says(check(&[]), 0, &parts);
    assert_says(check(&[]), 0, &["did you mean RNINJA_SERVER_MAX_SIZE?"]);
    let flags = ["-l", "tcp://[::1]:2", "-s", "/b", "-t", "-hunter4", "-m", "2K", "--http", "off"];
    let parts = ["/b/", "NNG: [::1]:2\nREST: none", "tokens: 1", "max entry size: 2048"];
    assert_says(check(&flags), 0, &parts);
}

#[test]
fn upstreams_file_takes_the_place_of_the_variables() {
    let toml = "listen_addr = 'tcp://127.0.0.1:1'\nstorage_dir = '/a'\nmax_storage_size = 4096\n\
        entry_ttl_secs = 60\nworkers = 0\nmax_connections = 100\nnovel = 1\n\
        [auth]\ntokens = ['hunter2', '/hunter3+=', '']\nrequire_auth = true\n\
        [storage]\npath = '/b'";
    let parts = [
        "/a/",
        "NNG: 127.0.0.1:1\n",
        "tokens: 2\nmax size: 4096\n",
        "TTL in seconds: 60\n",
        "unknown key novel",
        "storage.path is ignored, since storage_dir is set",
        "RNINJA_SERVER_MAX_SIZE overrides nothing",
    ];
    assert_says(with_file(toml, &[], &[("RNINJA_SERVER_MAX_SIZE", "1")]), 0, &parts);
    assert_says(with_file(toml, &["-m", "1K"], &[]), 0, &["max size: 1024\n"]);
}

#[test]
fn the_tables_of_upstreams_manual_work() {
    let toml = "[server]\nbind = '${HOST:-127.0.0.1}:9876'\nmax_connections = 1000\nworkers = 0\n\
        [storage]\nbackend = 'filesystem'\npath = '/a'\nmax_size = '100G'\n\
        [auth]\nmode = 'token'\ntokens = ['@HOME@/tokens.txt', '${TOKEN}']\n\
        [tls]\nenabled = false\ncert = '/absent.crt'\nkey = '/absent.key'\nca = ''\n\
        [gc]\nenabled = true\ninterval_secs = 600\nmax_age_days = 30\n\
        [limits]\nmax_blob_size = 104857600\nrate_limit_rps = 1000";
    let checked = with_file(toml, &[], &[("TOKEN", "hunter4")]);
    assert_eq!(checked.1.matches("warning").count(), 1, "{}", checked.1);
    let rest = "REST: 127.0.0.1:9876\nmetrics: none\ntokens: 3\nmax size: 107374182400\n\
        max entry size: 104857600\nTTL in seconds: 2592000\nseconds between GCs: 600\n\
        requests a minute: 60000\n";
    assert_says(checked, 0, &["/a/", rest, "but NNG listens on 0.0.0.0:9999"]);
    let relative = "[auth]\nmode = 'token'\ntokens = ['tokens.txt']";
    assert_says(with_file(relative, &[], &[]), 0, &["tokens: 2"]);
    assert_says(with_file(toml, &[], &[]), 1, &["auth.tokens", "the variable TOKEN"]);
    let idle = with_file("[gc]\nenabled = false\nmax_age_days = 1", &["-t", "hunter2"], &[]);
    assert_says(idle, 0, &["TTL in seconds: none\nseconds between GCs: none"]);
}

#[test]
fn a_bad_setting_stops_the_start_and_is_named() {
    for (flag, value) in [
        ("--max-size", "1.5G"),
        ("--max-size", "lots"),
        ("--max-size", ""),
        ("--max-entry-size", "0"),
        ("--entry-ttl", "1w"),
        ("--entry-ttl", "0"),
        ("--rate-limit", "0"),
        ("--listen", "ipc:///run/cache"),
        ("--http", "a b"),
        ("--http", "127.0.0.1:9999"),
        ("--read-tokens", ","),
        ("--tokens-file", "absent"),
        ("--tls-cert", "alone.pem"),
        ("--backend", "mysql://u:hunter2@h"),
    ] {
        let launch = Launch { arguments: &["-t", "hunter2", flag, value], ..Launch::default() };
        assert_says(launch.check(), 1, &[flag]);
    }
    for (toml, named) in [
        ("[auth]\ntokens = ['hunter2", "line 2"),
        ("[auth]\ntokens = ['/absent/tokens.txt']", "names no file"),
        ("[auth]\nmode = 'mtls'", "auth.mode"),
        ("[tls]\nenabled = true", "tls.enabled"),
        ("[storage]\nmax_size = '1 lot'", "storage.max_size (in server.conf)"),
        ("[storage]\nbackend = 's3'", "storage.backend"),
    ] {
        assert_says(with_file(toml, &[], &[]), 1, &[named]);
    }
}

#[test]
fn a_flag_is_no_token_and_a_stray_token_is_not_quoted() {
    for (arguments, want) in [
        (&["--tokens", "--verbose"][..], "a flag stands where"),
        (&["-t", "hunter2", "--read-tokens", "--max-size=1G"], "a flag stands where"),
        (&["-t", "hunter2,", "hunter3"], "belongs to no flag"),
    ] {
        assert_says(Launch { arguments, ..Launch::default() }.check(), 2, &[want]);
    }
}

#[test]
fn without_a_token_it_says_how_to_make_one() {
    let mut cache = Launch::default().spawn();
    assert_says((cache.process.wait_for_exit().code(), cache.process.log()), 1, &["openssl rand"]);
    assert!(!cache.home.path().join(".local").exists());
}

#[test]
fn only_a_server_with_no_tokens_can_be_open() {
    let start = |toml| {
        Launch { files: &[("s.toml", toml)], arguments: &["-c", "s.toml"], variables: &[] }.start()
    };
    for toml in ["auth.require_auth = false", "auth.mode = 'none'", "auth.enabled = false"] {
        let open = start(toml);
        assert_eq!(json(&open.call_with("GET /admin/config", &[], b""))["auth"]["mode"], "none");
        assert!(open.peer().ask_as("", json!("Ping"))["Pong"].is_array());
        assert!(open.process.log().contains("anyone who can connect"));
    }
    let closed = start("[auth]\nrequire_auth = false\ntokens = ['a+b/c=']");
    assert_eq!(closed.call_with("GET /health", &[], b"").status, 401);
    for query in ["a+b/c=", "a%2Bb%2Fc%3D"] {
        assert_eq!(closed.call_with(&format!("GET /health?token={query}"), &[], b"").status, 200);
    }
}

#[test]
fn upstreams_files_are_left_alone() {
    let files = [("old/index/db", "sled"), ("old/blobs/ab/abcd", "blob")];
    let cache = Launch { files: &files, arguments: &["-t", FULL, "-s", "old"], variables: &[] };
    let cache = cache.start();
    assert_eq!(cache.put(&key(1), b"data"), 201);
    assert_eq!(cache.json("POST /admin/clear", "")["entries_removed"], 1);
    for (name, text) in files {
        assert_eq!(std::fs::read_to_string(cache.home.path().join(name)).unwrap(), text);
    }
    assert!(cache.process.log().contains("are not read"));
}

#[test]
fn a_taken_port_stops_the_start() {
    let first = Cache::start(&[]);
    let taken = format!("127.0.0.1:{}", first.http_port);
    let arguments = ["-t", "hunter2", "--metrics", &taken];
    let mut second = Launch { arguments: &arguments, ..Launch::default() }.spawn();
    assert_says((second.process.wait_for_exit().code(), second.process.log()), 1, &[&taken]);
}

#[test]
fn what_is_shipped_with_it_works() {
    writeonce_testkit::manual::check_flags(
        env!("CARGO_BIN_EXE_rninja-cached"),
        &["rninja-cached.md"],
    );
    writeonce_testkit::manual::check_shipped_files(env!("CARGO_BIN_EXE_rninja-cached"));
}
