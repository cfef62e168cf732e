//! Teams, signatures and queries.

use serde_json::{Value, json};
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Commit};
use writeonce_core::{Key, WriteMode};
use writeonce_http_cache::Tokens;

use crate::site::Site;

const PATH: &str = "/turbo/v8/artifacts/9f99";
const HEADERS: [(&str, &str); 4] = [
    ("x-artifact-duration", "7"),
    ("x-artifact-tag", "c2ln="),
    ("x-artifact-sha", "abc"),
    ("x-artifact-dirty-hash", "a:b"),
];

async fn query(site: &Site, team: &str, body: Value) -> (u16, Value) {
    let reply = site
        .call(&format!("POST /turbo/v8/artifacts?{team}"), &[], body.to_string().as_bytes())
        .await;
    (reply.status().as_u16(), serde_json::from_slice(reply.body()).unwrap_or_default())
}

#[tokio::test]
async fn headers_change_only_with_their_data() {
    for (mode, data, tag) in
        [(WriteMode::Replace, "new", None), (WriteMode::Create, "old", Some("c2ln="))]
    {
        let site = Site::new(|config| config.mode = mode);
        let path = format!("{PATH}?slug=a");
        assert_eq!(site.call(&format!("PUT {path}"), &HEADERS, b"old").await.status(), 201);
        let reply = site.call(&format!("GET {path}"), &[], b"").await;
        assert_eq!(
            HEADERS.map(|(name, _)| (name, reply.headers()[name].to_str().unwrap())),
            HEADERS
        );
        assert!(site.put(&path, b"new").await < 300);
        assert_eq!(site.get(&path).await.unwrap(), data.as_bytes());
        let reply = site.call(&format!("GET {path}"), &[], b"").await;
        assert_eq!(reply.headers().get("x-artifact-tag").map(|it| it.to_str().unwrap()), tag);
    }
}

#[tokio::test]
async fn the_stored_form_is_that_of_the_format() {
    let site = Site::new(|_| {});
    site.call(&format!("PUT {PATH}?slug=a%20b"), &HEADERS[..2], b"data").await;
    let key = Key::new(format!("http1:{PATH}?team=a b")).unwrap();
    let stored = site.store.inspect(&key).await.unwrap().unwrap().metadata;
    assert_eq!(stored, "turborepo1\nx-artifact-duration:7\nx-artifact-tag:c2ln=\n");
}

#[tokio::test]
async fn teams_are_kept_apart() {
    let site = Site::new(|_| {});
    let teams = ["", "slug=a", "slug=b", "teamId=team_1&slug=a"];
    for team in teams {
        let path = format!("{PATH}?{team}");
        assert_eq!(site.get(&path).await, None, "{team}");
        site.put(&path, team.as_bytes()).await;
    }
    assert_eq!(site.status(&format!("DELETE {PATH}?slug=c")).await, 404);
    for team in teams {
        assert_eq!(site.get(&format!("{PATH}?{team}")).await.unwrap(), team.as_bytes());
    }
}

#[tokio::test]
async fn what_the_first_release_stored_is_a_hit_for_every_team() {
    let site = Site::new(|_| {});
    let commit = Commit::new([Key::new(format!("http1:{PATH}")).unwrap()]);
    site.store.store_bytes("old".into(), commit).await.unwrap();
    site.put(&format!("{PATH}?slug=a"), b"new").await;
    assert_eq!(site.get(&format!("{PATH}?slug=a")).await.unwrap(), b"new");
    assert_eq!(site.get(&format!("{PATH}?slug=b")).await.unwrap(), b"old");
    assert_eq!(site.status(&format!("DELETE {PATH}?slug=a")).await, 204);
    assert_eq!(site.keys().await, 0);
}

#[tokio::test]
async fn a_query_describes_each_hash() {
    let site = Site::new(|_| {});
    site.call(&format!("PUT {PATH}?slug=a"), &HEADERS, b"data").await;
    let hashes = json!({"hashes": ["9f99", "0000"]});
    let want = json!({"9f99": {"size": 4, "taskDurationMs": 7, "tag": "c2ln="}, "0000": null});
    assert_eq!(query(&site, "slug=a", hashes.clone()).await, (200, want));
    assert_eq!(query(&site, "slug=b", hashes).await.1["9f99"], Value::Null);
    for bad in [
        json!({}),
        json!({"hashes": [1]}),
        json!({"hashes": ["9f99?team=a"]}),
        json!({"hashes": vec!["0"; 4097]}),
    ] {
        assert_eq!(query(&site, "", bad).await.0, 400);
    }
}

#[tokio::test]
async fn a_header_that_could_not_be_served_is_refused() {
    let site = Site::new(|_| {});
    for header in [("x-artifact-duration", "1.5"), ("x-artifact-tag", &"a".repeat(1025))] {
        assert_eq!(site.call(&format!("PUT {PATH}"), &[header], b"data").await.status(), 400);
    }
    assert_eq!(site.put(&format!("{PATH}?slug=%ff"), b"data").await, 400);
    assert_eq!(site.keys().await, 0);
}

#[tokio::test]
async fn a_read_token_may_do_all_but_store() {
    let site = Site::new(|config| config.tokens = Tokens::new(["write".into()], ["read".into()]));
    let call =
        async |request: &str| site.call(request, &[("authorization", "Bearer read")], b"[]").await;
    assert_eq!(call("GET /v8/artifacts/status?slug=a").await.body(), r#"{"status":"enabled"}"#);
    assert_eq!(call("POST /v8/artifacts/events").await.status(), 200);
    let preflight = call("OPTIONS /v8/artifacts/9f99").await;
    assert_eq!(preflight.headers()["access-control-allow-headers"], "Authorization");
    let refusal = call("PUT /v8/artifacts/9f99").await;
    assert_eq!(refusal.status(), 403);
    let want = json!({"error": {"code": "forbidden", "message": "this token may only read"}});
    assert_eq!(serde_json::from_slice::<Value>(refusal.body()).unwrap(), want);
    assert_eq!(site.status("GET /v8/artifacts/status").await, 401);
}

#[tokio::test]
async fn a_public_reader_with_any_token_is_told_to_stop_uploading() {
    let site =
        Site::new(|config| config.tokens = Tokens::new(["write".into()], []).with_public_read());
    for (token, want) in [("Bearer any", 403), ("Bearer write", 201)] {
        assert_eq!(
            site.call(&format!("PUT {PATH}"), &[("authorization", token)], b"data").await.status(),
            want
        );
    }
}
