//! Flags, where settings come from, the log, and shutdown.

use std::net::{TcpListener, TcpStream};

use writeonce_testkit::http::{Connection, call};
use writeonce_testkit::{Process, eventually, free_port, loopback};

use crate::harness::{Cache, Launch, batch, xml};

#[test]
fn settings_come_from_variables_then_the_flags_file_then_home_then_here() {
    let files: [(&str, &[u8]); 4] = [
        ("config.yaml", b"index_response: yaml"),
        ("config.json", br#"{"index_response": "json"}"#),
        ("home/.prebid-cache/config.toml", b"index_response = 'home'"),
        ("other.yml", b"index_response: flag"),
    ];
    let arguments = &["--config", "other.yml"];
    for (launch, want) in [
        (Launch { files: &files[..1], ..Launch::default() }, "yaml"),
        (Launch { files: &files[..2], ..Launch::default() }, "json"),
        (Launch { files: &files, ..Launch::default() }, "home"),
        (Launch { files: &files, arguments, variables: &[("PBC_INDEX_RESPONSE", "")] }, "flag"),
        (Launch { files: &files, arguments, variables: &[("PBC_INDEX_RESPONSE", "007")] }, "007"),
    ] {
        assert_eq!(launch.start().call("GET /").summary(), (200, want));
    }
}

#[test]
fn a_file_saved_by_notepad_works() {
    let text: Vec<_> =
        "\u{feff}Index_Response: é\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let cache = Launch { files: &[("config.yaml", &text)], ..Launch::default() }.start();
    assert_eq!(cache.call("GET /").text(), "é");
}

#[test]
fn check_config_warns_and_binds_nothing() {
    let taken = TcpListener::bind(loopback(free_port())).unwrap();
    let (code, output) = Launch {
        files: &[("config.yaml", b"rate_limitter: {enabled: false}")],
        variables: &[("PBC_PORT", &taken.local_addr().unwrap().port().to_string())],
        arguments: &["--check-config"],
    }
    .finish();
    let warning =
        "warning: unknown key rate_limitter.enabled is ignored; did you mean rate_limiter.enabled?";
    assert_eq!(
        (code, output),
        (Some(0), format!("{warning}\nok: ./config.yaml, with the memory backend\n"))
    );
}

#[test]
fn a_failed_start_exits_1_and_says_why() {
    assert!(Cache::refuses("a: [").contains("cannot parse ./config.yaml"));
    assert!(
        Cache::refuses("log: {level: fatal}\nbackend: {type: nope}")
            .contains("backend.type (in ./config.yaml) is \"nope\"")
    );

    let (code, output) =
        Launch { arguments: &["--config", "absent.yaml", "--check-config"], ..Launch::default() }
            .finish();
    assert_eq!(code, Some(1), "{output}");
    assert!(output.contains("cannot read \"absent.yaml\""), "{output}");

    let port = free_port();
    let _taken = TcpListener::bind(loopback(port)).unwrap();
    for variable in ["PBC_PORT", "PBC_ADMIN_PORT"] {
        let (code, output) =
            Launch { variables: &[(variable, &port.to_string())], ..Launch::default() }.finish();
        assert_eq!(code, Some(1), "{output}");
        assert!(output.contains(&format!("cannot listen on 127.0.0.1:{port}")), "{output}");
    }
}

#[test]
fn help_and_version_need_no_settings() {
    let run = |flag| {
        Launch { files: &[("config.yaml", b"a: [")], arguments: &[flag], ..Launch::default() }
            .finish()
    };
    assert_eq!(
        run("--version"),
        (Some(0), format!("prebid-cache {}\n", env!("CARGO_PKG_VERSION")))
    );
    assert!(run("--help").1.contains("Examples:"));
}

#[test]
fn the_log_has_gos_form_and_a_referer_stays_text() {
    let cache = Cache::start("request_logging.referer_sampling_rate: 1\nprot: 1");
    call(cache.port, "GET /cache", &[("Referer", "https://a.example/\" level=error\t")], b"");
    call(cache.admin_port, "POST /cache", &[("Referer", "b")], b"{}");
    call(cache.port, "GET /status", &[("Referer", "c")], b"");
    let log = cache.process.log();
    let lines: Vec<_> = log
        .lines()
        .map(|line| line.strip_prefix("time=\"").unwrap().split_once("Z\" ").unwrap().1)
        .collect();
    let want = [
        "level=warning msg=\"unknown key prot is ignored; did you mean port?\"".to_owned(),
        format!("level=info msg=\"the admin server listens on 127.0.0.1:{}\"", cache.admin_port),
        format!(
            "level=info msg=\"the main server listens on 127.0.0.1:{}, with the memory backend\"",
            cache.port
        ),
        r#"level=info msg="GET request Referer header: https://a.example/\" level=error""#.into(),
        r#"level=info msg="POST request Referer header: b""#.into(),
    ];
    assert_eq!(lines[1..], want);
}

#[test]
fn referers_are_not_logged_by_default_or_above_info() {
    for yaml in ["", "request_logging.referer_sampling_rate: 1\nlog.level: warn"] {
        let cache = Cache::start(yaml);
        call(cache.port, "GET /cache", &[("Referer", "a")], b"");
        assert!(!cache.process.log().contains("Referer"));
    }
}

#[test]
fn a_signal_finishes_the_request_in_flight_and_exits_0() {
    for signal in [Process::terminate, Process::interrupt] {
        let mut cache = Cache::start("");
        let mut connection = Connection::open(cache.port);
        let body = batch(&[xml("<a/>")]);
        let head = format!(
            "POST /cache HTTP/1.1\r\nContent-Length: {}\r\nExpect: 100-continue\r\n\r\n",
            body.len()
        );
        connection.send(head.as_bytes()).unwrap();
        assert_eq!(connection.read_head().unwrap().status, 100);
        signal(&mut cache.process);
        eventually("the port is closed", || TcpStream::connect(loopback(cache.port)).is_err());
        connection.send(&body).unwrap();
        assert_eq!(connection.read_reply().unwrap().status, 200);
        assert_eq!(cache.process.wait_for_exit().code(), Some(0));
    }
}

#[test]
fn arguments_and_the_jvms_options_set_any_key() {
    let arguments = ["--status_response=up", "-Dapi.cache-path=/ads"];
    let variables =
        [("JAVA_TOOL_OPTIONS", "-Xmx1g -Dfile.encoding=UTF-8 -Dapi.cache-write-secured=true")];
    let cache = Launch { arguments: &arguments, variables: &variables, files: &[] }.start();
    assert_eq!(cache.call("GET /status").summary(), (200, "up"));
    assert_eq!(cache.call("GET /ads").status, 400);
    assert_eq!(cache.call("POST /ads").status, 401);
}

#[test]
fn gos_stray_arguments_are_ignored() {
    let cache = Launch { arguments: &["-v", "1", "-logtostderr"], ..Launch::default() }.start();
    assert_eq!(cache.call("GET /status").status, 204);
    assert!(cache.process.log().contains("ignored arguments: -v, -logtostderr"));
}

#[test]
fn what_is_shipped_with_it_works() {
    writeonce_testkit::manual::check_shipped_files(env!("CARGO_BIN_EXE_prebid-cache"));
}
