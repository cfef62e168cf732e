//! One Redis under both.

use super::{API_KEY, FULL, XML};
use crate::side_by_side::Upstream::Java;
use crate::side_by_side::{SetUp, Sharing, post, put, request};

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn each_reads_what_the_other_wrote() {
    let sharing = Sharing::start(Java, SetUp::of_files(&[("application.yaml", FULL)]));
    for (fields, seconds, value) in [
        (XML, 300, "<a/>"),
        (r#""type":"xml","value":"é='&'\n\u2028😀","ttlseconds":100"#, 100, "é='&'\n\u{2028}😀"),
        (r#""type":"json","value":{"a":[1]},"expiry":200"#, 200, r#"{"a":[1]}"#),
        (r#""type":"json","value":"{\"a\": null}","ttlseconds":9999"#, 1000, r#"{"a": null}"#),
        (r#""type":"json","value":true,"ttlseconds":1"#, 15, "true"),
    ] {
        let write = put(format!(r#""key":"k",{fields}"#));
        let read = request("GET /cache?uuid=k");
        let [real, ours] = sharing.exchange(&write, ("prebid_k", seconds), &read, value);
        assert_eq!(real, ours, "{fields}");
    }

    let entry = r#""type":"text","key":"module.k","value":"é\"""#;
    for (ttl, seconds) in [("", 300), (r#","ttlseconds":9999"#, 9999)] {
        let write = post(format!(r#"{{"application":"ids",{entry}{ttl}}}"#));
        let write = write.line("POST /storage").header(API_KEY, "sesame");
        let read = request("GET /storage?a=ids&k=module.k").header(API_KEY, "sesame");
        let [real, ours] =
            sharing.exchange(&write, ("module.k", seconds), &read, &format!("{{{entry}}}"));
        assert_eq!(real, ours);
    }
}
