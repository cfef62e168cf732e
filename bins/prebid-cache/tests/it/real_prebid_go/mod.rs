//! Beside the real Prebid Cache Go, which `WRITEONCE_TEST_PREBID_GO` names.

mod metrics;
mod replies;
mod settings;
mod sharing;

const XML: &str = r#""type":"xml","value":"<a/>""#;
const OWN_KEYS: (&str, &str) = ("PBC_REQUEST_LIMITS_ALLOW_SETTING_KEYS", "true");
