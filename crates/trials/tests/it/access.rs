//! Every route of every server, with no, wrong, read and write credentials.

use std::collections::BTreeSet;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use writeonce_testkit::files_under;
use writeonce_testkit::http::{Reply, call};

use self::Role::{Nobody, Reader, Writer};
use crate::requests::data;
use crate::server::{Kind, READ_TOKEN, Server, WRITE_TOKEN};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Nobody,
    Reader,
    Writer,
}

/// The weakest first, so that every refusal is tried before a request changes anything.
const CALLERS: [(Option<&str>, Role); 8] = [
    (None, Nobody),
    (Some(""), Nobody),
    (Some("wrong"), Nobody),
    (Some("may-writ"), Nobody),
    (Some("may-write2"), Nobody),
    (Some("MAY-WRITE"), Nobody),
    (Some(READ_TOKEN), Reader),
    (Some(WRITE_TOKEN), Writer),
];
/// The key that is stored before each table, and the length of its data.
const KEPT: (u64, usize) = (0xab, 100);
/// The BLAKE3 of no bytes.
const EMPTY_BLOB: &str = "af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262";

/// A request, its body, who may make it, and the status that they get.
type Route = (String, Vec<u8>, Role, u16);

fn route(request: &str, needs: Role, status: u16) -> Route {
    (request.into(), Vec::new(), needs, status)
}

fn storing(kind: Kind, status: u16) -> Route {
    let (request, body) = kind.store(0xcd, "new");
    (request, body, Writer, status)
}

fn kept(kind: Kind, method: &str, needs: Role, status: u16) -> Route {
    route(&kind.fetch(KEPT.0).replacen("GET", method, 1), needs, status)
}

fn start(kind: Kind, arguments: &[&str]) -> Server {
    let server = Server::start(kind, &Vec::from_iter(arguments.iter().map(|it| it.to_string())));
    let (request, body) = kind.store(KEPT.0, &data(KEPT.0, KEPT.1));
    assert!(server.ask(&request, &body).status < 300);
    server
}

/// The names of the store's artifacts, which change with any write or removal.
fn contents(server: &Server) -> BTreeSet<std::path::PathBuf> {
    let files = files_under(server.folder.path()).into_iter();
    files.filter(|path| path.file_name().unwrap().len() >= 16).collect()
}

/// `build-cache` gets some requests with a login, as its clients send them, and some with `Bearer`.
fn send(kind: Kind, port: u16, token: Option<&str>, (request, body, ..): &Route) -> Reply {
    let header = token.map(|token| match kind {
        Kind::Prebid => ("x-pbc-api-key", token.into()),
        Kind::Build if request.len().is_multiple_of(2) => {
            ("Authorization", format!("Basic {}", BASE64_STANDARD.encode(format!("ci:{token}"))))
        }
        _ => ("Authorization", format!("Bearer {token}")),
    });
    call(port, request, header.as_ref().map(|(name, value)| (*name, &**value)).as_slice(), body)
}

/// `everybody` is the role of a caller with no known token.
fn check(server: &Server, port: u16, everybody: Role, routes: &[Route]) {
    for route @ (request, _, needs, status) in routes {
        for (token, role) in CALLERS {
            let before = contents(server);
            let reply = send(server.kind, port, token, route);
            // `prebid-cache` has one key, and no token for reading.
            let is_known = role > Nobody && server.kind != Kind::Prebid;
            let is_allowed = role.max(everybody) >= *needs;
            let wanted = if is_allowed {
                *status
            } else if is_known {
                403
            } else {
                401
            };
            assert_eq!(reply.status, wanted, "{request} with {token:?}: {}", reply.text());
            let said = format!("{:?} {}", reply.headers, reply.text());
            assert!(!said.contains(WRITE_TOKEN), "{request}: {said}");
            assert!(!said.contains(READ_TOKEN), "{request}: {said}");
            if !is_allowed {
                assert!(!said.contains(&data(KEPT.0, KEPT.1)), "{request} with {token:?}");
                assert_eq!(contents(server), before, "{request} with {token:?}");
            }
        }
    }
    assert!(!server.process.log().contains("may-"), "{}", server.process.log());
}

/// `is_served` makes a request of a protocol that has no statuses.
fn check_messages(
    server: &Server,
    everybody: Role,
    requests: &[(Value, Role)],
    is_served: impl Fn(Option<&str>, &Value) -> bool,
) {
    for (request, needs) in requests {
        for (token, role) in CALLERS {
            let before = contents(server);
            let is_allowed = role.max(everybody) >= *needs;
            assert_eq!(is_served(token, request), is_allowed, "{request} with {token:?}");
            assert!(is_allowed || contents(server) == before, "{request} with {token:?}");
        }
    }
}

fn console() -> [Route; 4] {
    [
        route("GET /dashboard", Nobody, 200),
        route("GET /dashboard.json", Nobody, 200),
        route("GET /ready", Nobody, 200),
        route("GET /debug/pprof/profile?seconds=0", Nobody, 400),
    ]
}

/// The admin port of a build cache asks for no token, and so must reach no artifact.
fn check_admin(server: &Server) {
    let own = [
        route("GET /metrics", Nobody, 200),
        route("GET /healthz", Nobody, 200),
        kept(server.kind, "GET", Nobody, 404),
        (storing(server.kind, 0).0, Vec::new(), Nobody, 404),
    ];
    check(server, server.admin_port, Nobody, &[console(), own].concat());
}

#[test]
fn prebid_cache() {
    let module = br#"{"application":"app","key":"k","type":"text","value":"v"}"#.to_vec();
    let routes = [
        // Whoever knows an id may read its entry, as upstream.
        kept(Kind::Prebid, "GET", Nobody, 200),
        storing(Kind::Prebid, 200),
        ("POST /cache?secondaryCache=yes".into(), storing(Kind::Prebid, 0).1, Writer, 200),
        ("POST /%63ache".into(), storing(Kind::Prebid, 0).1, Writer, 200),
        ("POST /storage".into(), module, Writer, 204),
        route("GET /storage?a=app&k=k", Writer, 200),
        route("GET /", Nobody, 200),
        route("GET /status", Nobody, 204),
        route("GET /version", Nobody, 200),
        route("GET /health", Nobody, 200),
        route("GET /healthcheck", Nobody, 200),
        route("GET /ready", Nobody, 200),
        route("OPTIONS /cache", Nobody, 200),
        kept(Kind::Prebid, "DELETE", Nobody, 405),
    ];
    let server =
        start(Kind::Prebid, &["--storage.applications.app.url=memory://", "--log.level=trace"]);
    check(&server, server.port, Nobody, &routes);
    check(&server, server.admin_port, Nobody, &[&routes[..], &console()].concat());
    let private = ["GET /dashboard", "GET /dashboard.json", "GET /debug/pprof/profile"];
    check(&server, server.port, Nobody, &private.map(|request| route(request, Nobody, 404)));
}

#[test]
fn prebid_cache_with_other_guards() {
    let unkeyed =
        ("POST /cache".into(), br#"{"puts":[{"type":"json","value":1}]}"#.into(), Nobody, 200);
    let keys = start(
        Kind::Prebid,
        &["--api.cache-write-secured=false", "--api.external-UUID-secured=true"],
    );
    check(&keys, keys.port, Nobody, &[storing(Kind::Prebid, 200), unkeyed]);

    let private = Server::start(Kind::Prebid, &["--routes.allow_public_write=false".into()]);
    check(&private, private.port, Nobody, &[route("POST /cache", Nobody, 405)]);
    check(&private, private.admin_port, Nobody, &[storing(Kind::Prebid, 200)]);
}

#[test]
fn a_prefix_opens_nothing_and_read_only_refuses_everybody() {
    for kind in [Kind::Buck, Kind::Build] {
        let server = Server::start(kind, &["--path-prefix=/p".into(), "--read-only".into()]);
        let under = |(request, body, needs, status): Route| {
            (request.replacen(" /", " /p/", 1), body, needs, status)
        };
        let (put, body) = kind.store(1, "data");
        let routes = [
            under(kept(kind, "GET", Reader, 404)),
            under((put.clone(), body.clone(), Nobody, 403)),
            under(route(kind.health_check(), Nobody, 200)),
            route(kind.health_check(), Nobody, 200),
            (put, body, Nobody, 404),
        ];
        check(&server, server.port, Nobody, &routes);
        assert!(contents(&server).is_empty());
    }
}

#[test]
fn buck_cache() {
    let routes = [
        kept(Kind::Buck, "GET", Reader, 200),
        kept(Kind::Buck, "HEAD", Reader, 200),
        storing(Kind::Buck, 202),
        route("GET /status.php", Nobody, 200),
        route("GET /health", Nobody, 200),
        kept(Kind::Buck, "DELETE", Nobody, 405),
        route("GET /metrics", Nobody, 404),
    ];
    let key = json!({"hashString": format!("{:064x}", KEPT.0)});
    let keys = json!({"ruleKeys": [key]});
    let name = json!({"manifestKey": "m"});
    let manifest = json!({"manifest": {"key": "m", "values": ["AA=="]}});
    let thrift = [
        (json!({"type": 100, "fetchRequest": {"ruleKey": key}}), Reader),
        (json!({"type": 102, "multiFetchRequest": keys}), Reader),
        (json!({"type": 107, "multiContainsRequest": keys}), Reader),
        (json!({"type": 101, "storeRequest": {"metadata": keys, "payload": "AA=="}}), Writer),
        (json!({"type": 105, "deleteRequest": keys}), Writer),
        (json!({"type": 111, "manifestSetRequest": manifest}), Writer),
        (json!({"type": 108, "manifestAppendRequest": manifest}), Writer),
        (json!({"type": 109, "manifestFetchRequest": name}), Reader),
        (json!({"type": 110, "manifestDeleteRequest": name}), Writer),
    ];
    for (argument, everybody) in [("--log-level=trace", Nobody), ("--public-read", Reader)] {
        let server = start(Kind::Buck, &[argument]);
        check(&server, server.port, everybody, &routes);
        check_admin(&server);
        check_messages(&server, everybody, &thrift, |token, request| {
            let reply = server.thrift(token, request);
            let refusal = reply["errorMessage"].as_str();
            assert!(refusal.is_none_or(|why| why.contains("token")), "{reply}");
            refusal.is_none()
        });
    }
}

#[test]
fn build_cache() {
    let empty = "/b/cas/e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
    let action = format!("/b/ac/{}", "ab".repeat(32));
    let routes = [
        kept(Kind::Build, "GET", Reader, 200),
        kept(Kind::Build, "HEAD", Reader, 200),
        kept(Kind::Build, "PROPFIND", Reader, 207),
        route("PROPFIND /gradle/", Reader, 207),
        route("MKCOL /gradle/", Writer, 201),
        storing(Kind::Build, 201),
        route(&format!("PUT {empty}"), Writer, 201),
        route(&format!("GET {empty}"), Reader, 200),
        route(&format!("PUT {action}"), Writer, 201),
        route(&format!("GET {action}"), Reader, 200),
        kept(Kind::Build, "POST", Reader, 405),
        route("GET /health", Nobody, 200),
        route("PUT /health", Nobody, 405),
        route("GET /health/../gradle/ab", Reader, 404),
        route("GET /metrics", Reader, 404),
        kept(Kind::Build, "DELETE", Writer, 204),
    ];
    for (argument, everybody) in [("--log-level=trace", Nobody), ("--public-read", Reader)] {
        let server = start(Kind::Build, &[argument]);
        check_admin(&server);
        check(&server, server.port, everybody, &routes);
    }
}

#[test]
fn rninja_cached() {
    let routes = [
        kept(Kind::Rninja, "GET", Reader, 200),
        kept(Kind::Rninja, "HEAD", Reader, 200),
        storing(Kind::Rninja, 201),
        route("GET /api/v1/health", Reader, 200),
        route("GET /api/v1/stats", Reader, 200),
        route("GET /api/v1/stats/detailed", Reader, 200),
        route("GET /api/v1/openapi.json", Reader, 200),
        route("GET /api/v1/openapi.yaml", Reader, 200),
        route("GET /openapi.json", Reader, 200),
        route("GET /openapi.yaml", Reader, 200),
        route("GET /api/v1/admin/config", Writer, 200),
        route("POST /api/v1/admin/gc", Writer, 200),
        route("HEAD /api/v1/stats", Reader, 200),
        route("HEAD /api/v1/admin/config", Writer, 200),
        route("GET /healthz", Nobody, 200),
        route("GET /metrics", Reader, 404),
        kept(Kind::Rninja, "DELETE", Writer, 204),
        route("POST /api/v1/admin/clear", Writer, 200),
    ];
    let server = start(Kind::Rninja, &["--verbose"]);
    let document = server.ask("GET /openapi.json", b"").body;
    let document: Value = serde_json::from_slice(&document).unwrap();
    for (path, methods) in document["paths"].as_object().unwrap() {
        for method in methods.as_object().unwrap().keys().filter(|name| *name != "parameters") {
            let start = format!("{} /api/v1{}", method.to_uppercase(), path.replace("{key}", ""));
            assert!(routes.iter().any(|route| route.0.starts_with(&start)), "{start} is not tried");
        }
    }
    check_admin(&server);
    for (token, status) in [("", 401), ("wrong", 401), (READ_TOKEN, 403), (WRITE_TOKEN, 200)] {
        let request = format!("GET /api/v1/admin/config?token={token}");
        assert_eq!(call(server.port, &request, &[], b"").status, status, "{request}");
    }
    check(&server, server.port, Nobody, &routes);

    let nng = [
        (json!("Ping"), Reader),
        (json!("Stats"), Reader),
        (json!({"PushEntry": ["k", ["cc", [], 1, 1]]}), Writer),
        (json!({"PushBlob": [EMPTY_BLOB, [], 0, 0]}), Writer),
        (json!({"PushBlobComplete": [EMPTY_BLOB, ""]}), Writer),
        (json!({"Exists": [["k"]]}), Reader),
        (json!({"Lookup": ["k"]}), Reader),
        (json!({"PullBlobs": [[EMPTY_BLOB]]}), Reader),
    ];
    check_messages(&server, Nobody, &nng, |token, request| {
        let reply = server.nng(token.unwrap_or_default(), request);
        let code = reply["Error"][0].as_str();
        assert!(code.is_none_or(|code| code.starts_with("Auth")), "{reply}");
        code.is_none()
    });
}
