//! Every route but the decoding of a POST.

use crate::client::{Client, XML, xml_with};

#[tokio::test]
async fn each_route_answers_as_gos_does() {
    let client = Client::new(|config| config.version = "1.2".into());
    let absent = "0".repeat(36);
    for (request, status, body) in [
        ("GET /", 200, "This application stores short-term data for use in Prebid."),
        ("GET /status", 204, ""),
        ("GET /%73tatus", 204, ""),
        ("GET /version", 200, r#"{"revision":"not-set","version":"1.2"}"#),
        ("GET /healthcheck", 200, ""),
        ("GET /ready", 200, "ready\n"),
        ("OPTIONS *", 200, ""),
        ("GET /nope", 404, "404 page not found\n"),
        ("POST /status/", 404, "404 page not found\n"),
        ("PUT /cache/", 404, "404 page not found\n"),
        ("GET /cache", 400, "GET /cache: Missing required parameter uuid\n"),
        ("GET /cache?uuid=&uuid=a", 400, "GET /cache: Missing required parameter uuid\n"),
        ("GET /cache?UUID=a", 400, "GET /cache: Missing required parameter uuid\n"),
        ("GET /cache?x=1&uuid=a+%3Cb", 404, "GET /cache uuid=a <b: invalid uuid length\n"),
        (
            &format!("GET /cache?uuid={absent}"),
            404,
            &format!("GET /cache uuid={absent}: Key not found\n"),
        ),
    ] {
        let reply = client.call(request).await;
        assert_eq!(reply.summary(), (status, body), "{request}");
        assert_eq!(
            reply.header("content-type"),
            (!body.is_empty()).then_some("text/plain; charset=utf-8")
        );
        assert_eq!(reply.header("x-content-type-options"), (status >= 400).then_some("nosniff"));
    }
    let health = client.call("GET /health").await;
    assert_eq!(
        (health.summary(), health.header("content-type")),
        ((200, r#"{"status":"UP"}"#), Some("application/json"))
    );
}

#[tokio::test]
async fn configured_texts_are_literal() {
    let client = Client::new(|config| {
        config.index_response = "100% up".into();
        config.status_response = "ok".into();
    });
    assert_eq!(client.call("GET /").await.summary(), (200, "100% up"));
    assert_eq!(client.call("GET /status").await.summary(), (200, "ok"));
}

#[tokio::test]
async fn another_method_is_told_what_is_allowed() {
    let open = Client::new(|_| {});
    let closed = Client::new(|config| config.allow_public_write = false);
    for (client, request, status, allow) in [
        (&open, "HEAD /cache", 405, "GET, OPTIONS, POST"),
        (&open, "OPTIONS /cache", 200, "GET, OPTIONS, POST"),
        (&open, "POST /status", 405, "GET, OPTIONS"),
        (&closed, "POST /cache", 405, "GET, OPTIONS"),
    ] {
        let reply = client.call(request).await;
        let body = if status == 405 { "Method Not Allowed\n" } else { "" };
        assert_eq!(
            (reply.summary(), reply.header("allow")),
            ((status, body), Some(allow)),
            "{request}"
        );
    }
    let admin = Client {
        service: closed.service.admin(),
        memory: closed.memory.clone(),
        clock: closed.clock.clone(),
    };
    assert_eq!(closed.get(&admin.put(&[XML]).await.ids()[0]).await.summary(), (200, "<a/>"));
}

#[tokio::test]
async fn an_untidy_path_is_redirected() {
    let clients = [true, false].map(|it| Client::new(|config| config.absolute_redirects = it));
    for (request, status, locations) in [
        ("GET /cache/?uuid=a%20b", 301, ["/cache?uuid=a%20b", "../cache?uuid=a%20b"]),
        ("POST //cache", 307, ["/cache", "../cache"]),
        ("GET /CACHE", 301, ["/cache", "./cache"]),
        ("GET //evil.example/../status", 301, ["/status", "../../../status"]),
    ] {
        for (client, location) in clients.iter().zip(locations) {
            let reply = client.call(request).await;
            assert_eq!(
                (reply.status, reply.header("location")),
                (status, Some(location)),
                "{request}"
            );
        }
    }
}

#[tokio::test]
async fn a_batch_keeps_its_order_under_distinct_version_4_ids() {
    let client = Client::new(|_| {});
    let puts: Vec<_> =
        (0..10).map(|n| format!(r#""type":"xml","value":"<n{n}/>","key":"ignored""#)).collect();
    let reply = client.put(&puts.iter().map(String::as_str).collect::<Vec<_>>()).await;
    let ids = reply.ids();
    assert_eq!(
        reply.summary().1,
        format!(r#"{{"responses":[{{"uuid":"{}"}}]}}"#, ids.join(r#""},{"uuid":""#))
    );
    for (n, id) in ids.iter().enumerate().cycle().take(20) {
        let uuid = uuid::Uuid::parse_str(id).unwrap();
        assert_eq!((uuid.get_version_num(), &uuid.to_string()), (4, id));
        let read = client.get(id).await;
        assert_eq!(
            (read.summary(), read.header("content-type")),
            ((200, &*format!("<n{n}/>")), Some("application/xml"))
        );
    }
}

#[tokio::test]
async fn a_callers_key_is_used_once() {
    let client = Client::with_keys();
    let odd = xml_with("\"\u{212a}ey\":\"<a&b> \\\"\u{2028}\\n\"");
    assert_eq!(
        client.put(&[&odd]).await.summary().1,
        r#"{"responses":[{"uuid":"\u003ca\u0026b\u003e \"\u2028\n"}]}"#
    );
    assert_eq!(client.get("%3Ca%26b%3E+%22%E2%80%A8%0A").await.summary(), (200, "<a/>"));

    let twice = r#""type":"xml","value":"<b/>","key":"k""#;
    let ids =
        client.put(&[&xml_with(r#""key":"k""#), twice, &odd, &xml_with(r#""key":"""#)]).await.ids();
    assert_eq!((&ids[..3], ids[3].len()), (&["k", "", ""].map(String::from)[..], 36));
    assert_eq!(client.get("k").await.summary(), (200, "<a/>"));
    assert_eq!(client.get("%ff").await.body, &b"GET /cache uuid=\xff: Key not found\n"[..]);
}
