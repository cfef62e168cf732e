//! The status page and the metrics count what clients asked, however many calls on the store that
//! took.

use serde_json::{Value, json};
use writeonce_testkit::http::call;

use crate::requests::data;
use crate::server::{Kind, Server, WRITE_TOKEN};

fn totals(server: &Server) -> [u64; 5] {
    let page = call(server.admin_port, "GET /dashboard.json", &[], b"");
    let page: Value = serde_json::from_slice(&page.body).unwrap();
    ["hits", "misses", "writes", "refusals", "failures"].map(|name| page[name].as_u64().unwrap())
}

#[test]
fn each_request_counts_once() {
    for kind in Kind::ALL {
        let keeps_first = Vec::from_iter(
            matches!(kind, Kind::Buck | Kind::Build).then(|| "--no-overwrite".to_owned()),
        );
        let server = Server::start(kind, &keeps_first);
        let (request, body) = kind.store(1, &data(1, 700_000));
        assert!(server.ask(&request, &body).status < 300);
        assert_eq!(call(server.port, &request, &[], b"").status, 401);
        for key in [1, 1, 1, 2] {
            server.ask(&kind.fetch(key), b"");
        }
        assert_eq!(totals(&server), [3, 1, 1, 1, 0], "{kind:?}");
        if kind == Kind::Prebid {
            continue;
        }
        let metrics = call(server.admin_port, "GET /metrics", &[], b"");
        let prefix = kind.name().replace('-', "_");
        for line in [
            r#"requests_total{result="hit"} 3"#,
            r#"request_bytes_total{result="hit"} 2100000"#,
            r#"request_bytes_total{result="put"} 700000"#,
            "request_duration_seconds_count 6",
        ] {
            assert!(metrics.text().contains(&format!("{prefix}_{line}\n")), "{kind:?}: {line}");
        }
    }
}

#[test]
fn a_question_whether_a_key_exists_is_neither_a_hit_nor_a_miss() {
    for kind in [Kind::Buck, Kind::Build, Kind::Rninja] {
        let server = Server::start(kind, &[]);
        let head = kind.fetch(1).replace("GET", "HEAD");
        let token = format!("Bearer {WRITE_TOKEN}");
        assert_eq!(call(server.port, &head, &[("Authorization", &token)], b"").status, 404);
        assert_eq!(totals(&server), [0; 5], "{kind:?}");
    }
}

#[test]
fn each_key_of_a_multi_fetch_is_a_hit_or_a_miss() {
    let server = Server::start(Kind::Buck, &[]);
    let keys = |keys: &[&str]| {
        let keys: Vec<_> = keys.iter().map(|key| json!({"hashString": key})).collect();
        json!({"ruleKeys": keys})
    };
    let store =
        json!({"type": 101, "storeRequest": {"metadata": keys(&["cd"]), "payload": "AAAA"}});
    server.thrift(Some(WRITE_TOKEN), &store);
    let fetch = json!({"type": 102, "multiFetchRequest": keys(&["01", "cd", "02", "cd", "03"])});
    server.thrift(Some(WRITE_TOKEN), &fetch);
    assert_eq!(totals(&server), [2, 3, 1, 0, 0]);
}
