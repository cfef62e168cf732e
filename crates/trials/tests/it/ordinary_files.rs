//! Settings, token files and request bodies as people save them.

use writeonce_testkit::http::call;

use crate::htpasswd::{ANN, basic};
use crate::requests::sized;
use crate::server::{Kind, Launch, Server, WRITE_TOKEN};

/// The ways that editors and shells save the same text, which has no line end at its end.
fn savings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let windows = format!("{text}\n").replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    vec![
        ("as it is", text.into()),
        ("trailing newlines", format!("{text}\n\n").into()),
        ("trailing blanks", format!("{text}\n").replace('\n', " \t\n").into()),
        ("CRLF", windows.clone().into()),
        ("BOM", marked.clone().into()),
        ("UTF-16LE", marked.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("UTF-16BE", marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("UTF-16 with no BOM", windows.encode_utf16().flat_map(u16::to_le_bytes).collect()),
    ]
}

/// A file in each format that the server reads. Each guards it with the token, by a key in lower
/// case or in upper.
fn settings(kind: Kind) -> Vec<(&'static str, String)> {
    let files: &[_] = match kind {
        Kind::Prebid => &[
            ("config.yaml", "api:\n  api-key: @\n  cache-write-secured: true"),
            ("CONFIG.YML", "API:\n  API-KEY:\t@\n  Cache-Write-Secured: TRUE"),
            ("c.json", "{\n\t\"api\": {\"api_key\": \"@\",\n\t\t\"cache_write_secured\": true}\n}"),
            ("c.properties", "api.api-key\t=\t@\napi.cache-write-secured=true"),
        ],
        Kind::Buck | Kind::Build => &[
            ("c.toml", "# note\n\ttokens\t=\t[\"@\"]"),
            ("C.YAML", "TOKENS:\n  - @"),
            ("c.json", "{\n\t\"Tokens\": \"@\"\n}"),
        ],
        Kind::Rninja => {
            &[("c.toml", "[auth]\n\ttokens = [\"@\"]"), ("C.TOML", "[Auth]\nTOKENS = [\"@\"]")]
        }
    };
    files.iter().map(|(name, text)| (*name, text.replace('@', WRITE_TOKEN))).collect()
}

/// The token in `bytes` must be all that gets in.
fn assert_guards(kind: Kind, flag: &str, name: &str, (way, bytes): (&str, Vec<u8>)) {
    println!("{kind:?}, {name}, {way}");
    let arguments = &[format!("--{flag}={name}")];
    let files = &[(name, &bytes[..])];
    let server = Launch { arguments, files, has_own_tokens: true, ..Launch::default() }.start(kind);
    let (request, body) = kind.store(1, "data");
    assert_eq!(call(server.port, &request, &[], &body).status, 401);
    assert!(server.ask(&request, &body).status < 300);
}

#[test]
fn settings_work_however_they_are_saved() {
    for kind in Kind::ALL {
        for (name, text) in settings(kind) {
            savings(&text).into_iter().for_each(|it| assert_guards(kind, "config", name, it));
        }
    }
}

#[test]
fn token_files_work_however_they_are_saved() {
    for kind in [Kind::Buck, Kind::Build, Kind::Rninja] {
        let texts = [WRITE_TOKEN.into(), format!("# CI\n\n\tother\n\t{WRITE_TOKEN}")];
        for saving in texts.iter().flat_map(|text| savings(text)) {
            assert_guards(kind, "tokens-file", "tokens.txt", saving);
        }
    }
}

#[test]
fn htpasswd_files_work_however_they_are_saved() {
    let arguments = &["--tokens-file=users".into()];
    let (request, body) = Kind::Build.store(1, "data");
    for (way, bytes) in [savings(ANN), savings(&format!("# CI\n\n\t{ANN}"))].concat() {
        let files = &[("users", &bytes[..])];
        let launch = Launch { arguments, files, has_own_tokens: true, ..Launch::default() };
        let server = launch.start(Kind::Build);
        for (login, status) in [(ANN, 401), ("ann:hunter2", 201)] {
            let reply = call(server.port, &request, &[("Authorization", &basic(login))], &body);
            assert_eq!(reply.status, status, "{way}");
        }
    }
}

#[test]
fn a_file_that_cannot_be_read_stops_the_start_with_its_cause() {
    let cases: [(_, &[u8], _); 5] = [
        ("c.yaml", b"log:\n\tlevel: info\n", "line 2 is indented with a tab"),
        ("c.toml", b"# caf\xe9\n", "line 1 is not UTF-8"),
        ("c.toml", b"\xff\xfea\0=", "damaged UTF-16"),
        ("c.yaml", b"a: !%ff b\nb: [!a, c]\n", "cannot parse"),
        // The parser panics on this one.
        ("c.yaml", b"b: [!a, c]\n", "quote a leading !"),
    ];
    for kind in Kind::ALL {
        for (name, bytes, cause) in
            cases.iter().filter(|it| kind != Kind::Rninja || it.0 == "c.toml")
        {
            let folder = tempfile::tempdir().unwrap();
            std::fs::write(folder.path().join(name), bytes).unwrap();
            let mut command = kind.command(folder.path(), "");
            let output = command.args(["--check-config", "--config", name]).output().unwrap();
            let said = String::from_utf8(output.stderr).unwrap();
            assert!(!output.status.success(), "{said}");
            assert!(said.contains(cause), "{said}");
            assert!(said.contains(name), "{said}");
            assert_eq!(said.lines().count(), 1, "{said}");
        }
    }
}

/// Each saving of `text` is served as a clean one, which `took_effect` confirms, or is refused for
/// the cause in `refused`.
fn check_bodies(
    server: &Server,
    request: &str,
    text: &str,
    refused: &[(&str, &str)],
    took_effect: impl Fn(u64, &dyn Fn()) -> bool,
) {
    for (number, way) in (0..).zip(savings("").into_iter().map(|(way, _)| way)) {
        let (_, body) =
            savings(&text.replace('@', &format!("{number:064x}"))).remove(number as usize);
        match refused.iter().find(|(start, _)| way.starts_with(start)) {
            Some((_, cause)) => {
                let reply = server.ask(request, &body);
                assert_eq!(reply.status, 400, "{way}: {}", reply.text());
                assert!(reply.text().contains(cause), "{way}: {}", reply.text());
            }
            None => {
                let send = || assert!(server.ask(request, &body).status < 300, "{request}, {way}");
                assert!(took_effect(number, &send), "{request}, {way}");
            }
        }
    }
}

#[test]
fn prebids_bodies_work_or_name_the_cause() {
    let server = Server::start(Kind::Prebid, &["--storage.applications.app.url=memory://".into()]);
    let puts =
        "{\n\t\"PUTS\": [\n\t\t{\"Type\": \"xml\", \"Key\": \"@\", \"VALUE\": \"<a/>\"}\n\t]\n}";
    // Go refuses the mark too, and Java's routes take it.
    let refused = [("BOM", "byte-order mark"), ("UTF-16", "UTF-16")];
    check_bodies(&server, "POST /cache", puts, &refused, |key, send| {
        send();
        server.ask(&Kind::Prebid.fetch(key), b"").summary() == (200, "<a/>")
    });
    let entry =
        "{\n\t\"Application\": \"app\",\n\t\"KEY\": \"@\", \"type\": \"Text\", \"value\": \"v\"\n}";
    check_bodies(&server, "POST /storage", entry, &refused[1..], |key, send| {
        send();
        server.ask(&format!("GET /storage?a=app&k={key:064x}"), b"").status == 200
    });
}

#[test]
fn rninjas_bodies_work_or_name_the_cause() {
    let server = Server::start(Kind::Rninja, &[]);
    for text in ["{\n\t\"max_age_seconds\": 0\n}", "{\"Target_Size_Bytes\": 0}"] {
        check_bodies(
            &server,
            "POST /api/v1/admin/gc",
            text,
            &[("UTF-16", "UTF-8")],
            |key, send| {
                let (request, body) = Kind::Rninja.store(key, "data");
                assert_eq!(server.ask(&request, &body).status, 201);
                send();
                server.ask(&Kind::Rninja.fetch(key), b"").status == 404
            },
        );
    }
}

#[test]
fn bucks_json_works_or_names_the_cause() {
    let server = Server::start(Kind::Buck, &[]);
    let text = "{\n\t\"type\": 109,\n\t\"manifestFetchRequest\": {\"manifestKey\": \"m\"}\n}";
    for (way, bytes) in savings(text) {
        let headers = [("X-Thrift-Protocol", "SIMPLE_JSON"), ("Authorization", WRITE_TOKEN)];
        let reply = call(server.port, "POST /hybrid_thrift", &headers, &sized(&bytes));
        let said = String::from_utf8_lossy(&reply.body);
        let wanted = if way.starts_with("UTF-16") { "UTF-16" } else { "\"wasSuccessful\":1" };
        assert!(said.contains(wanted), "{way}: {said}");
    }
}
