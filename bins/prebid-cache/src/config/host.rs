//! Whether a host is set up for Prebid Cache Go or for Java.

use std::path::Path;

use writeonce_cli::settings::{Entry, Rank, Settings, Source, Value, parts, read_file};
use writeonce_spring::{Launch, default_files, keys_in};

use super::store::URL;
use crate::backend::TYPE;
use crate::java::{PROGRAM, stores};

const GO_SECTIONS: [&str; 10] = [
    "admin_port",
    "backend",
    "compression",
    "log",
    "metrics",
    "port",
    "rate_limiter",
    "request_limits",
    "request_logging",
    "routes",
];

fn section_of(key: &str) -> String {
    parts(key).next().unwrap_or_default().to_lowercase()
}

pub(super) fn has_spring_keys(path: &Path) -> bool {
    keys_in(path).iter().any(|key| section_of(key) == "spring")
}

pub(super) fn has_keys_of_go(path: &Path) -> bool {
    keys_in(path).iter().any(|key| GO_SECTIONS.contains(&&*section_of(key)))
}

pub(super) fn is_for_spring(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.starts_with("application") || has_spring_keys(path)
}

/// Whether any of `sources` names anything under `section`, even with no value.
pub(super) fn names(sources: &[Source], section: &str) -> bool {
    sources.iter().any(|source| source.within(section, true).next().is_some())
}

/// Whether to read what Spring Boot would. A fleet may give `SPRING_` variables to all of its
/// services, so they alone do not turn a Go host into a Java one.
pub(super) fn is_java_host(launch: &Launch, process: &[Source]) -> bool {
    let own = own_sources(launch);
    let file = launch.extra_file.as_ref();
    if file.is_some_and(|file| !file.is_for_viper)
        || (file.is_none_or(|file| !file.is_only) && !default_files(&launch.folder).is_empty())
        || names(&own, "spring")
        || names(process, "spring.config")
        || names(process, "spring.application.json")
    {
        return true;
    }
    let go_file = file.filter(|file| !file.is_only || has_keys_of_go(&file.path));
    let in_go_file = go_file.and_then(|file| read_file(&file.path).ok()).into_iter().flatten();
    let go = Settings::new(own.into_iter().chain(in_go_file), PROGRAM.sections);
    // Go's sample file says memory, so that is no sign that Java's store is unwanted.
    let is_sample = go.rank(TYPE) == Some(Rank::File)
        && go.string(TYPE).is_ok_and(|name| name.as_deref() == Some("memory"));
    let has_go_store = go.mentions(URL) || (go.mentions(TYPE) && !is_sample);
    if stores::SECTIONS.iter().any(|section| names(process, section)) {
        !has_go_store
    } else {
        process.iter().any(is_for_java) && go_file.is_none() && !go.mentions("backend")
    }
}

/// The arguments and the `PBC_` variables, as a Go host has them.
pub(super) fn own_sources(launch: &Launch) -> [Source; 2] {
    let arguments = launch.system_properties.iter().chain(&launch.arguments);
    let arguments = arguments.map(|(key, value)| (key.clone(), Value::Text(value.clone())));
    [Source::flags(arguments), Source::variables(PROGRAM.prefix, launch.variables.clone())]
}

/// Whether `source` has a `SPRING_` variable, or a JVM's options with one of Java's keys.
fn is_for_java(source: &Source) -> bool {
    match source.prefix() {
        Some(_) => source.within("spring", true).next().is_some(),
        None => source.rank() == Rank::Variable && !source.entries().iter().all(Entry::is_read),
    }
}
