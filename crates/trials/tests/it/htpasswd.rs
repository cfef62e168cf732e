//! Logins from htpasswd files, on every protocol of the three build caches.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;
use writeonce_testkit::http::call;

use crate::server::{Kind, Launch, Server};

/// What `htpasswd -nbB -C 4 ann hunter2` wrote.
pub(crate) const ANN: &str = "ann:$2y$04$jy246fg6Ie57KXDvf2eDBO2BxftXE7tUz1h4dNquqQxFTAToujZiW";
/// What `htpasswd -nb bob hunter3` wrote.
const BOB: &str = "bob:$apr1$pPovnCvd$gwVYWRAzxlDgOEceFuaad.";

pub(crate) fn basic(login: &str) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(login))
}

/// Its users are the `writers` of a file that `flag` names, and the reader `bob`.
fn start(kind: Kind, flag: &str, writers: &[u8]) -> Server {
    let arguments = &[format!("--{flag}=writers"), "--read-tokens-file=readers".into()];
    let files = &[("writers", writers), ("readers", BOB.as_bytes())];
    Launch { arguments, files, has_own_tokens: true, ..Launch::default() }.start(kind)
}

/// Whether a store succeeds, or else its status.
fn store(server: &Server, key: u64, authorization: &str) -> Result<(), u16> {
    let (request, body) = server.kind.store(key, "data");
    let status = call(server.port, &request, &[("Authorization", authorization)], &body).status;
    if status < 300 { Ok(()) } else { Err(status) }
}

#[test]
fn a_password_gets_in_and_its_hash_does_not() {
    let hash = ANN.trim_start_matches("ann:");
    for kind in [Kind::Buck, Kind::Build, Kind::Rninja] {
        for flag in ["tokens-file", "htpasswd-file"] {
            let server = start(kind, flag, ANN.as_bytes());
            let cases = [
                (basic("ann:hunter2"), Ok(())),
                ("Bearer ann:hunter2".into(), Ok(())),
                (basic("bob:hunter3"), Err(403)),
                (basic("ann:hunter3"), Err(401)),
                (basic("eve:hunter2"), Err(401)),
                ("Bearer hunter2".into(), Err(401)),
                (basic(ANN), Err(401)),
                (format!("Bearer {ANN}"), Err(401)),
                (format!("Bearer {hash}"), Err(401)),
            ];
            for (key, (authorization, want)) in (0..).zip(cases) {
                assert_eq!(store(&server, key, &authorization), want, "{kind:?}, {authorization}");
            }
            let reader = basic("bob:hunter3");
            let fetched = call(server.port, &kind.fetch(0), &[("Authorization", &reader)], b"");
            assert_eq!(fetched.status, 200);
            assert!(!server.process.log().contains("hunter"), "{}", server.process.log());
        }
    }
}

#[test]
fn bucks_thrift_takes_a_login() {
    let server = start(Kind::Buck, "htpasswd-file", ANN.as_bytes());
    let request = json!({"type": 110, "manifestDeleteRequest": {"manifestKey": "m"}});
    for (login, is_allowed) in [("ann:hunter2", true), ("bob:hunter3", false), (ANN, false)] {
        let reply = server.thrift(Some(&basic(login)), &request);
        assert_eq!(reply["errorMessage"].is_null(), is_allowed, "{login}: {reply}");
    }
}

#[test]
fn rninja_takes_a_login_wherever_it_takes_a_token() {
    let server = start(Kind::Rninja, "htpasswd-file", ANN.as_bytes());
    let push = json!({"PushEntry": ["k", ["cc", [], 1, 1]]});
    assert_eq!(server.nng("ann:hunter2", &push), "Ok");
    assert_eq!(server.nng("bob:hunter3", &push)["Error"][1], "this token may only read");
    assert_eq!(server.nng(ANN, &push)["Error"][1], "invalid token");

    let ask = |query: &str| call(server.port, &format!("GET /api/v1/health{query}"), &[], b"");
    assert_eq!(ask("?token=ann:hunter2").status, 200);
    assert_eq!(ask("").header("www-authenticate"), Some("Basic realm=\"rninja\", Bearer"));
}

#[test]
fn rninja_gives_each_user_a_rate_limit_of_its_own() {
    let arguments = ["--htpasswd-file=users", "--rate-limit=1"].map(String::from);
    let users = format!("{ANN}\n{BOB}");
    let files = &[("users", users.as_bytes())];
    let server = Launch { arguments: &arguments, files, ..Launch::default() }.start(Kind::Rninja);
    assert_eq!(store(&server, 1, &basic("ann:hunter2")), Ok(()));
    assert_eq!(store(&server, 2, &basic("ann:hunter2")), Err(429));
    assert_eq!(store(&server, 3, &basic("bob:hunter3")), Ok(()));
    assert_eq!(server.ask("GET /api/v1/health", b"").status, 200);
}

mod real_htpasswd {
    use std::process::Command;

    use super::*;

    #[test]
    #[ignore = "needs htpasswd"]
    fn every_supported_scheme_takes_passwords_of_any_length() {
        let schemes = ["-B", "-B -C 6", "-m", "-s", "-2", "-5", "-5 -r 1001"];
        let lengths = [1, 15, 16, 17, 55, 64, 71, 255];
        let mut logins = Vec::new();
        let mut file = Vec::new();
        for (scheme, length) in schemes.into_iter().flat_map(|it| lengths.map(|n| (it, n))) {
            let name = format!("user{}", logins.len());
            let password = &"p@ss: w0rd$".repeat(24)[..length];
            let mut command = Command::new("htpasswd");
            command.arg("-nb").args(scheme.split(' ')).args([&name, password]);
            let output = command.output().unwrap();
            assert!(output.status.success(), "{output:?}");
            file.extend(output.stdout);
            logins.push((format!("{name}:{password}"), scheme));
        }
        let server = start(Kind::Build, "htpasswd-file", &file);
        for (login, scheme) in &logins {
            assert_eq!(store(&server, 1, &basic(login)), Ok(()), "{scheme}, {login}");
        }
        for (login, scheme) in logins.iter().step_by(lengths.len()) {
            assert_eq!(store(&server, 1, &basic(&format!("{login}x"))), Err(401), "{scheme}");
        }
    }
}
