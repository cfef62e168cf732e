//! The cloud platform that a process runs on.

use std::ffi::OsString;

use writeonce_cli::settings::relaxed_name;

pub(crate) const KEY: &str = "spring.main.cloud-platform";

/// Whether the variables, by their names, show a platform.
type IsDetected = fn(&[&str]) -> bool;

/// In the order that Spring tries them.
const PLATFORMS: [(&str, IsDetected); 7] = [
    ("none", |_| false),
    ("cloud_foundry", |names| {
        names.contains(&"VCAP_APPLICATION") || names.contains(&"VCAP_SERVICES")
    }),
    ("heroku", |names| names.contains(&"DYNO")),
    ("sap", |names| names.contains(&"HC_LANDSCAPE")),
    ("nomad", |names| names.contains(&"NOMAD_ALLOC_ID")),
    ("kubernetes", |names| {
        let mut services = names.iter().filter_map(|name| name.strip_suffix("_SERVICE_HOST"));
        services.any(|service| names.contains(&&*format!("{service}_SERVICE_PORT")))
    }),
    ("azure_app_service", |names| {
        ["WEBSITE_SITE_NAME", "WEBSITE_INSTANCE_ID", "WEBSITE_RESOURCE_GROUP", "WEBSITE_SKU"]
            .iter()
            .all(|name| names.contains(name))
    }),
];

/// The platform of this name, in any spelling.
pub(crate) fn named(name: &str) -> Option<&'static str> {
    PLATFORMS
        .iter()
        .map(|(known, _)| *known)
        .find(|known| relaxed_name(known) == relaxed_name(name))
}

pub(crate) fn detect(variables: &[(OsString, OsString)]) -> Option<&'static str> {
    let names: Vec<_> = variables.iter().filter_map(|(name, _)| name.to_str()).collect();
    PLATFORMS.iter().find(|(_, is_detected)| is_detected(&names)).map(|(name, _)| *name)
}
