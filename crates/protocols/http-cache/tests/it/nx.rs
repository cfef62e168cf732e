//! The statuses that Nx goes on after.

use writeonce_http_cache::Tokens;

use crate::site::{Site, chunked};

const PUT: &str = "PUT /any/name/v1/cache/2699126076395886497";
const PATH: &str = PUT.split_at(4).1;

#[tokio::test]
async fn an_entry_is_written_once() {
    let site = Site::new(|_| {});
    assert_eq!(site.get(PATH).await, None);
    assert_eq!(site.send(PUT, &[], chunked(&[b"cut"], true)).await.status(), 400);
    assert_eq!([site.put(PATH, b"first").await, site.put(PATH, b"second").await], [200, 409]);
    assert_eq!(site.get(PATH).await.unwrap(), b"first");
    assert_eq!(site.status(&format!("DELETE {PATH}")).await, 204);
}

#[tokio::test]
async fn another_tool_may_have_the_same_prefix() {
    let site = Site::new(|_| {});
    for path in
        ["/v1/cache/0f3a".into(), format!("/v1/cache/{}", "1".repeat(32)), "/xv1/cache/1".into()]
    {
        assert_eq!([site.put(&path, b"first").await, site.put(&path, b"second").await], [201; 2]);
    }
}

#[tokio::test]
async fn only_a_wrong_token_fails_the_run() {
    let site = Site::new(|config| {
        config.tokens = Tokens::new(["write".into()], ["read".into()]);
        config.max_artifact_bytes = 4;
    });
    for (token, data, want) in
        [("wrong", "data", 401), ("read", "data", 403), ("write", "large", 403)]
    {
        let reply =
            site.call(PUT, &[("authorization", &format!("Bearer {token}"))], data.as_bytes()).await;
        assert_eq!(reply.status(), want, "{token}");
        assert_eq!(reply.headers()["content-type"], "text/plain");
    }
    assert_eq!(site.put(PATH, b"data").await, 401);
    assert_eq!(site.keys().await, 0);
}

#[tokio::test]
async fn a_public_reader_is_not_asked_for_a_token() {
    let site =
        Site::new(|config| config.tokens = Tokens::new(["write".into()], []).with_public_read());
    assert_eq!(site.put(PATH, b"data").await, 403);
    assert_eq!(site.call(PUT, &[("authorization", "Bearer ")], b"data").await.status(), 403);
    assert_eq!(site.call(PUT, &[("authorization", "Bearer wrong")], b"data").await.status(), 401);
}
