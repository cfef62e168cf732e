//! Beside the real Prebid Cache Java, whose jar `WRITEONCE_TEST_PREBID_JAR` names.

mod actuator;
mod connections;
mod graphite;
mod peers;
mod replies;
mod settings;
mod sharing;

const XML: &str = r#""type":"xml","value":"<a/>""#;

/// An `application.yaml` with callers' keys, TTLs and module storage.
const FULL: &str = "
api.api-key: sesame
cache: {allow_external_UUID: true, min_expiry: 15, max_expiry: 1000}
storage.redis.ids: {host: 127.0.0.1, port: @redis, timeout: 30000}
";
const API_KEY: &str = "x-pbc-api-key";
