//! What `POST /cache` makes of a body.

use writeonce_prebid::PrebidConfig;

use crate::client::{Client, XML, xml_with};

fn one(fields: &[u8]) -> Vec<u8> {
    [br#"{"puts":[{"#, fields, b"}]}"].concat()
}

#[tokio::test]
async fn a_json_value_is_kept_byte_for_byte() {
    let client = Client::new(|_| {});
    let values: [&[u8]; 7] = [
        br#"[1.50, true, {"z":1, "z":"\u003c"}]"#,
        br#""{\"a\":1}""#,
        b"null",
        b"1e999",
        br#""\ud800""#,
        "{\"a\":\"é\"}".as_bytes(),
        b"{\n\t}",
    ];
    for value in values {
        for fields in [
            [&br#""type":"json","value": "#[..], value, b" \n"],
            [br#""value":"#, value, br#","type":"json""#],
        ] {
            let reply = client.get(&client.post(one(&fields.concat())).await.ids()[0]).await;
            assert_eq!(
                (&*reply.body, reply.header("content-type")),
                (value, Some("application/json"))
            );
        }
    }
}

#[tokio::test]
async fn bodies_decode_as_in_go() {
    let client = Client::new(|_| {});
    let bodies = [
        (one(br#""type":"xml","value":"\u003ca b=\"\u00e9\"\/>\r\n""#), "<a b=\"é\"/>\r\n"),
        (one(b"\"value\":\"<a\xff\\n\",\"type\":\"xml\""), "<a\u{fffd}\n"),
        (one(br#""type":"json","value":"first","type":"xml","value":"last""#), "last"),
        (one(br#""type":"xml","value":"first","value":"last","type":null"#), "last"),
        (one(br#""type":"xml","value":"a\n","type":"json""#), r#""a\n""#),
        (one(br#""t\u0079pe":"\u0078ml","value":"a","ttlseconds":null,"key":null"#), "a"),
        (one(br#""type":"xml","value":"a","bidder":{"a":[1,{}]},"expiry":"soon","ttlseconds":-0"#), "a"),
        (r#"{"x":[],"PUTſ":[{"Type":"xml","VALUE":"a"}]} "#.into(), "a"),
        (br#"{"puts":[{"type":"xml","value":"a"},{}],"puts":[{"value":"merged"}]}"#.into(), "merged"),
        (br#"{"puts":[{"type":"xml","value":"a"}],"puts":[null]}"#.into(), "a"),
    ];
    for (body, want) in bodies {
        let ids = client.post(&body).await.ids();
        assert_eq!(
            (ids.len(), client.get(&ids[0]).await.summary()),
            (1, (200, want)),
            "{}",
            body.escape_ascii()
        );
    }
}

#[tokio::test]
async fn no_puts_is_an_empty_success() {
    let client = Client::new(|config| config.max_num_values = 0);
    for body in
        ["{}", " null", r#"{"puts":null}"#, r#"{"puts":[]}"#, r#"{"puts":[{}],"puts":null}"#]
    {
        assert_eq!(client.post(body).await.summary(), (200, r#"{"responses":[]}"#));
    }
    assert_eq!(client.put(&[XML]).await.summary(), (400, "More keys than allowed: 0\n"));
}

#[tokio::test]
async fn a_malformed_body_is_told_what_and_where() {
    let client = Client::new(|_| {});
    let bodies: [(&[u8], &str); 15] = [
        (b"", "an empty body at line 1, column 1"),
        (b"[]", "expected an object such as {\"puts\":[...]} at line 1, column 1"),
        (b"\xef\xbb\xbf{}", "a byte-order mark, which JSON does not allow, at line 1, column 1"),
        (b"\xff\xfe{\0}\0", "UTF-16 or UTF-32 instead of UTF-8 at line 1, column 1"),
        (b"{\0}\0", "UTF-16 or UTF-32 instead of UTF-8 at line 1, column 1"),
        (b"\x1f\x8b\x08", "gzip data, which this server does not unpack, at line 1, column 1"),
        (b"{} x", "more text after the JSON object at line 1, column 4"),
        (b"{\"puts\":[", "the body ends instead of a value at line 1, column 10"),
        (b"{\"puts\":[{},]}", "expected a value at line 1, column 13"),
        (b"{\"puts\":[{}\n {}]}", "expected ',' or ']' at line 2, column 2"),
        (b"{\"puts\":{}}", "puts must be an array at line 1, column 9"),
        (b"{\"puts\":[{}, 1]}", "puts[1] must be an object at line 1, column 14"),
        (b"{\"puts\":[{\"key\":1}]}", "puts[0].key must be a string at line 1, column 17"),
        (
            b"{\"puts\":[{\"value\":\"a\nb\"}]}",
            "an unescaped line break or control character in a string at line 1, column 21",
        ),
        (b"{\"other\":tru}", "expected a value at line 1, column 10"),
    ];
    for (body, want) in bodies {
        assert_eq!(
            client.post(body).await.summary(),
            (400, &*format!("POST /cache: malformed request: {want}\n"))
        );
    }
    for ttl in ["1.0", "1.5", "1e2", "\"60\"", "true", "9223372036854775808"] {
        let want = "POST /cache: malformed request: puts[0].ttlseconds must be a 64-bit integer at line 1, column 24\n";
        assert_eq!(
            client.put(&[&format!("\"ttlseconds\":{ttl},{XML}")]).await.summary(),
            (400, want)
        );
    }
}

#[tokio::test]
async fn the_first_invalid_put_decides_and_nothing_is_stored() {
    let client = Client::with_keys();
    let large = format!(r#""type":"xml","value":"{}""#, "x".repeat(10_238));
    for (put, want) in [
        (r#""ttlseconds":-1"#, "Missing value."),
        (r#""type":"xml","value":"""#, "Missing value."),
        (r#""type":"json","value":"""#, "Missing value."),
        (r#""value":1,"ttlseconds":-1"#, "ttlseconds must not be negative -1."),
        (r#""value":1"#, r#"Type must be one of ["json", "xml"]. Found ''"#),
        (r#""type":"XML","value":1"#, r#"Type must be one of ["json", "xml"]. Found 'XML'"#),
        (
            r#""type":"xml","value":null"#,
            "XML messages must have a String value. Found [110 117 108 108]",
        ),
        (&large, "POST /cache element 1 exceeded max size: Payload size 10241 exceeded max 10240"),
    ] {
        let reply = client.put(&[&xml_with(r#""key":"before""#), put, XML, r#""value":0"#]).await;
        assert_eq!(reply.summary(), (400, &*format!("{want}\n")));
        assert_eq!(reply.header("x-content-type-options"), Some("nosniff"));
    }
    assert_eq!(client.post(r#"{"puts":[null]}"#).await.summary(), (400, "Missing value.\n"));
    assert_eq!(client.put(&[XML; 11]).await.summary(), (400, "More keys than allowed: 10\n"));
    assert_eq!(client.entries().await, 0);
}

#[tokio::test]
async fn size_counts_the_type_and_the_unescaped_value() {
    let client = Client::new(|_| {});
    let escaped = |count| format!(r#""type":"xml","value":"{}""#, "\\u003c".repeat(count));
    assert_eq!(client.put(&[&*escaped(10_237); 10]).await.ids().len(), 10);
    assert_eq!(client.put(&[&escaped(10_238)]).await.status, 400);
    let json = |count| format!(r#""type":"json","value":"{}""#, "x".repeat(count));
    assert_eq!(
        (client.put(&[&json(10_234)]).await.status, client.put(&[&json(10_235)]).await.status),
        (200, 400)
    );
}

#[tokio::test]
async fn without_a_size_limit_only_the_body_is_bounded() {
    let put = format!(r#""type":"xml","value":"{}""#, "x".repeat(3 << 20));
    let unlimited = Client::new(|config| config.max_size_bytes = None);
    assert_eq!(unlimited.get(&unlimited.put(&[&put]).await.ids()[0]).await.body.len(), 3 << 20);
    let bounded =
        Client::new(|config| (config.max_size_bytes, config.max_body_bytes) = (None, Some(100)));
    assert_eq!(
        bounded.put(&[&put]).await.summary(),
        (400, "POST /cache: the request body is larger than 100 bytes\n")
    );
}

#[tokio::test]
async fn nesting_is_counted_from_the_top_of_the_body() {
    let client = Client::new(|config| config.max_size_bytes = None);
    for (levels, status) in [(9997, 200), (9998, 400), (1_000_000, 400)] {
        let put = format!(r#""type":"json","value":{}{}"#, "[".repeat(levels), "]".repeat(levels));
        assert_eq!(client.put(&[&put]).await.status, status);
    }
}

#[tokio::test]
async fn a_damaged_body_is_refused_or_read_as_serde_json_reads_it() {
    let client = Client::new(|_| {});
    let body = r#"{"puts":[{"type":"xml","ttlseconds":60,"value":"<a b=\"\u00e9\"/>"},{"value":[1,{"a":null}],"type":"json"}]}"#;
    let mut rng = fastrand::Rng::with_seed(1);
    let mut accepted = 0;
    for _ in 0..10_000 {
        let mut damaged = body.as_bytes().to_vec();
        let at = rng.usize(..damaged.len());
        damaged
            .splice(at..at + rng.usize(..2), std::iter::repeat_with(|| rng.u8(..128)).take(at % 2));
        let reply = client.post(&damaged).await;
        if reply.status == 400 {
            continue;
        }
        let parsed: serde_json::Value = serde_json::from_slice(&damaged).unwrap();
        if let Some(want) = parsed["puts"][0]["value"].as_str() {
            assert_eq!(client.get(&reply.ids()[0]).await.summary(), (200, want));
            accepted += 1;
        }
    }
    assert!(accepted > 1000, "{accepted}");
}

#[tokio::test]
async fn invalid_utf8_is_refused_anywhere_but_in_an_xml_value() {
    for config in [PrebidConfig::default(), PrebidConfig::java()] {
        let client = Client::new(|it| *it = config);
        for body in [
            one(b"\"type\":\"json\",\"value\":{\"a\":\"caf\xe9\"}"),
            one(b"\"type\":\"json\",\"value\":{\"caf\xe9\":1}"),
            one(b"\"type\":\"json\",\"value\":\"caf\xe9\""),
            one(b"\"type\":\"xml\",\"value\":\"caf\xe9\",\"type\":\"json\""),
            one(b"\"key\":\"caf\xe9\",\"type\":\"xml\",\"value\":\"a\""),
            one(b"\"type\":\"xml\",\"value\":\"a\",\"bidder\":\"caf\xe9\""),
            one(b"\"type\":\"xml\",\"value\":\"\xff\"},{\"type\":\"json\",\"value\":\"caf\xe9\""),
        ] {
            let column = 1 + body.iter().position(|&byte| byte == 0xe9).unwrap();
            let reply = client.post(&body).await;
            let (status, text) = reply.summary();
            assert_eq!(status, 400, "{}", body.escape_ascii());
            assert!(text.contains(&format!("not UTF-8 at line 1, column {column}")), "{text}");
        }
        assert_eq!(client.entries().await, 0);
        let ids = client.post(one(b"\"value\":\"caf\xe9\",\"type\":\"xml\"")).await.ids();
        assert_eq!(client.get(&ids[0]).await.summary(), (200, "caf\u{fffd}"));
    }
}

#[tokio::test]
async fn a_put_that_is_no_copy_keeps_its_quotes_whatever_the_query_says() {
    let body = one(br#""type":"json","value":"[1]","key":"k""#);
    for (allow_setting_keys, want) in [(false, "\"[1]\""), (true, "[1]")] {
        let client = Client::new(|config| config.allow_setting_keys = allow_setting_keys);
        let ids = client.send("POST /cache?secondaryCache=yes", &[], &body).await.ids();
        assert_eq!(client.get(&ids[0]).await.summary(), (200, want));
    }
}
