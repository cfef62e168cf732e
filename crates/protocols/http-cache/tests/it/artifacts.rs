//! Plain paths, which are Gradle's, ccache's and sccache's.

use std::time::Duration;

use writeonce_core::{StoreExt, Ttl, WriteMode};

use crate::site::{Site, chunked};

#[tokio::test]
async fn an_artifact_is_stored_replaced_and_deleted() {
    let site = Site::new(|_| {});
    assert_eq!(site.get("/a/b").await, None);
    for data in [vec![], b"<script>".into(), (0..3_000_000u32).map(|at| (at % 251) as u8).collect()]
    {
        assert_eq!(site.put("/a/b", &data).await, 201);
        assert!(site.get("/a/b?ignored").await == Some(data));
    }
    let reply = site.call("GET /a/b", &[], b"").await;
    let headers = ["content-type", "content-length", "x-content-type-options"];
    assert_eq!(
        headers.map(|name| &reply.headers()[name]),
        ["application/octet-stream", "3000000", "nosniff"]
    );
    assert_eq!([site.status("DELETE /a/b").await, site.status("DELETE /a/b").await], [204, 404]);
}

#[tokio::test]
async fn without_overwriting_the_first_is_kept_until_it_expires() {
    let site = Site::new(|config| {
        config.mode = WriteMode::Create;
        config.ttl = Ttl::from_secs(9).unwrap();
    });
    assert_eq!([site.put("/k", b"first").await, site.put("/k", b"second").await], [201, 200]);
    assert_eq!(site.get("/k").await.unwrap(), b"first");
    site.clock.advance(Duration::from_secs(9));
    assert_eq!((site.get("/k").await, site.put("/k", b"third").await), (None, 201));
}

#[tokio::test]
async fn a_path_is_only_ever_a_key() {
    let site = Site::new(|_| {});
    let longest = format!("/{}", "k".repeat(999));
    let paths = [
        "/a",
        "/A",
        "//a",
        "/./a",
        "/b/../a",
        "/../../etc/passwd",
        "/%61",
        "/a%00",
        "/a%0d%0a",
        "/a/b",
        "/ac/0f",
        &longest,
    ];
    for path in paths {
        assert_eq!(site.put(path, path.as_bytes()).await, 201);
    }
    for path in paths {
        assert_eq!(site.get(path).await.unwrap(), path.as_bytes());
    }
    assert_eq!(site.put(&format!("{longest}k"), b"").await, 414);
    assert_eq!(site.keys().await, paths.len() as u64);
}

#[tokio::test]
async fn a_refused_upload_changes_nothing() {
    let site = Site::new(|config| config.max_artifact_bytes = 4);
    assert_eq!(site.send("PUT /k", &[], chunked(&[b"ol", b"d!"], false)).await.status(), 201);
    let declared = site.call("PUT /k", &[], b"large").await;
    assert_eq!(
        (declared.status().as_u16(), &declared.headers()["connection"]),
        (413, &"close".parse().unwrap())
    );
    assert_eq!(site.send("PUT /k", &[], chunked(&[b"lar", b"ge"], false)).await.status(), 413);
    assert_eq!(site.send("PUT /k", &[], chunked(&[b"cut"], true)).await.status(), 400);
    assert_eq!(site.call("PUT /k", &[("content-range", "bytes 0-1/4")], b"pa").await.status(), 400);
    assert_eq!(site.call("PUT /k", &[("content-encoding", "gzip")], b"gz").await.status(), 415);
    let packed = [("transfer-encoding", "gzip, chunked")];
    assert_eq!(site.send("PUT /k", &packed, chunked(&[b"gz"], false)).await.status(), 415);
    assert_eq!((site.get("/k").await.unwrap(), site.keys().await), (b"old!".into(), 1));
}

#[tokio::test]
async fn a_damaged_artifact_is_a_miss() {
    let site = Site::new(|_| {});
    site.put("/k", &[7; 100_000]).await;
    let memory = &site.memory;
    let chunk = writeonce_testkit::keys_in(memory, "writeonce:a1:c:").await.remove(0);
    memory.replace(&chunk, "other", Ttl::FOREVER).await.unwrap();
    assert_eq!(site.status("GET /k").await, 404);
}

#[tokio::test]
async fn every_folder_exists_and_holds_nothing() {
    let site = Site::new(|_| {});
    site.put("/a&b/c", b"data").await;
    for (path, want) in [("/a&b/", "<collection/>"), ("/a&b/c", "<getcontentlength>4<")] {
        let reply = site.call(&format!("PROPFIND {path}"), &[("depth", "0")], b"<propfind/>").await;
        let xml = std::str::from_utf8(reply.body()).unwrap();
        assert_eq!(reply.status(), 207, "{xml}");
        assert!(xml.contains(want), "{xml}");
        assert!(xml.contains("<href>/a&amp;b/"), "{xml}");
        assert!(!reply.headers().contains_key("connection"));
    }
    for (request, want) in [
        ("PROPFIND /x", 404),
        ("MKCOL /x/", 201),
        ("GET /a&b/", 404),
        ("PUT /x/", 405),
        ("DELETE /a&b/", 405),
        ("POST /x", 405),
    ] {
        assert_eq!(site.status(request).await, want, "{request}");
    }
    assert_eq!(site.keys().await, 1);
}

#[tokio::test]
async fn a_prefix_moves_every_path_but_the_health_check() {
    let site = Site::new(|config| config.path_prefix = "team/".into());
    for (request, want) in [
        ("PUT /team/k", 201),
        ("PUT /k", 404),
        ("PUT /teams/k", 404),
        ("PROPFIND /team", 207),
        ("GET /health", 200),
        ("GET /team/health", 200),
        ("PUT /team/health", 405),
    ] {
        assert_eq!(site.status(request).await, want, "{request}");
    }
}

#[tokio::test]
async fn a_range_gives_that_part_in_every_dialect() {
    let site = Site::new(|_| {});
    let data: Vec<_> = (0..2_000_000u32).map(|at| (at % 251) as u8).collect();
    let blob = format!("/cas/{}", crate::site::sha256(&data));
    for path in ["/k", &blob, "/v1/cache/1", "/v8/artifacts/9f?slug=a"] {
        let get = format!("GET {path}");
        assert_eq!(site.call(&get, &[("range", "bytes=0-0")], b"").await.status(), 404);
        site.put(path, &data).await;
        for (range, part) in
            [("0-0", 0..1), ("600000-", 600_000..2_000_000), ("-3", 1_999_997..2_000_000)]
        {
            let reply = site.call(&get, &[("range", &format!("bytes={range}"))], b"").await;
            assert_eq!(reply.status(), 206);
            assert_eq!(
                reply.headers()["content-range"],
                format!("bytes {}-{}/2000000", part.start, part.end - 1)
            );
            assert!(reply.body() == &data[part], "{path} {range}");
        }
        let past = site.call(&get, &[("range", "bytes=2000000-")], b"").await;
        assert_eq!(past.status(), 416);
        assert_eq!(past.headers()["content-range"], "bytes */2000000");
        for ignored in
            [&[("range", "bytes=0-1,4-5")][..], &[("range", "bytes=0-1"), ("if-range", "\"a\"")]]
        {
            assert!(site.call(&get, ignored, b"").await.body() == &data);
        }
    }
}

#[tokio::test]
async fn any_name_may_be_a_prefix() {
    let site = Site::new(|_| {});
    for prefix in ["cas", "ac", "cas.v2", "health", "status", "v1/cache", "v8/artifacts"] {
        let path = format!("/{prefix}/{}", "0f".repeat(16));
        assert_eq!(
            [site.put(&path, b"old").await, site.put(&path, b"new").await],
            [201; 2],
            "{path}"
        );
        assert_eq!(site.get(&path).await.unwrap(), b"new");
    }
}
