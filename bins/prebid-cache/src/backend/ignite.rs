//! The `backend.ignite` section.

use std::time::Duration;

use writeonce::config::ClientTls;
use writeonce::ignite::{IgniteConfig, Transport};
use writeonce::prebid::Compression;
use writeonce::{Backend, Result};
use writeonce_cli::settings::Settings;

use super::Chosen;

const SCHEME: &str = "backend.ignite.scheme";
const HOST: &str = "backend.ignite.host";
const PORT: &str = "backend.ignite.port";
const CACHE: &str = "backend.ignite.cache.name";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Scheme {
    Http,
    Https,
    Thin,
    ThinTls,
}

const SCHEMES: &[(&str, Scheme)] = &[
    ("http", Scheme::Http),
    ("https", Scheme::Https),
    ("thin", Scheme::Thin),
    ("thin+tls", Scheme::ThinTls),
];

pub(super) fn read(settings: &Settings) -> Result<Chosen> {
    let required = |key| settings.error(key, "is required");
    let scheme = settings.choice_in_any_case(SCHEME, SCHEMES)?.ok_or_else(|| required(SCHEME))?;
    let host = settings.non_empty(HOST)?.ok_or_else(|| required(HOST))?;
    let port = settings.integer(PORT, 1..=u16::MAX)?;
    let address = |host: &str, port| settings.address(HOST, host.trim(), port);
    let transport = match scheme {
        Scheme::Http | Scheme::Https => {
            Transport::Rest(address(&host, port.ok_or_else(|| required(PORT))?)?)
        }
        Scheme::Thin | Scheme::ThinTls => {
            let port = port.unwrap_or(Transport::DEFAULT_THIN_PORT);
            Transport::Thin(host.split(',').map(|host| address(host, port)).collect::<Result<_>>()?)
        }
    };
    let cache = settings.non_empty(CACHE)?.ok_or_else(|| required(CACHE))?;

    let mut config = IgniteConfig::new(transport, cache);
    config.create_on_start =
        settings.bool("backend.ignite.cache.create_on_start")?.unwrap_or(false);
    config.tls = tls(settings, scheme)?;
    config.user = settings.non_empty("backend.ignite.user")?;
    config.password = settings.secret("backend.ignite.password")?;
    let headers = settings.map("backend.ignite.headers")?;
    config.headers = headers.into_iter().map(|(name, value)| (name, value.into())).collect();
    if let Some(bytes) = settings.size("backend.ignite.max_form_bytes")? {
        config.max_form_bytes = bytes.try_into().unwrap_or(usize::MAX);
    }
    if let Some(count) = settings.integer("backend.ignite.max_connections", 1..=4096)? {
        config.max_connections = count;
    }
    if let Some(millis) = settings.integer("backend.ignite.connect_timeout_ms", 1..=600_000)? {
        config.connect_timeout = Duration::from_millis(millis);
    }
    config.validate().map_err(|error| {
        let message = error.to_string();
        match message.split_once(' ').unwrap_or_default() {
            ("cache", problem) => settings.error(CACHE, problem),
            (field, problem) => settings.error(&format!("backend.ignite.{field}"), problem),
        }
    })?;
    // Ignite holds text only, and Snappy's output is not text.
    Ok(Chosen { compression: Compression::None, ..Chosen::new(Backend::Ignite(config)) })
}

fn tls(settings: &Settings, scheme: Scheme) -> Result<Option<ClientTls>> {
    let mut tls = ClientTls::default();
    tls.ca_file = settings.path("backend.ignite.tls.ca_file")?;
    tls.cert_file = settings.path("backend.ignite.tls.cert_file")?;
    tls.key_file = settings.path("backend.ignite.tls.key_file")?;
    let enabled = matches!(scheme, Scheme::Https | Scheme::ThinTls);
    if !enabled && tls != ClientTls::default() {
        return Err(settings.error(SCHEME, "must be https or thin+tls to use backend.ignite.tls"));
    }
    // Go verifies HTTPS only if asked. Someone who names an authority has asked.
    let by_default = scheme == Scheme::ThinTls || tls.ca_file.is_some();
    let verify = settings.bool("backend.ignite.secure")?.unwrap_or(by_default);
    tls.insecure_skip_verify = !verify;
    Ok(enabled.then_some(tls))
}

#[cfg(test)]
mod tests {
    use writeonce::config::Address;

    use super::*;
    use crate::config::Config;

    const PLACE: &str = "host: h, port: 8080, cache.name: ads";

    fn read(section: &str) -> Result<IgniteConfig, String> {
        let yaml = format!("backend: {{type: ignite, ignite: {{{section}}}}}");
        let Backend::Ignite(config) = Config::of_yaml(&yaml)?.backend else { panic!("not Ignite") };
        Ok(config)
    }

    #[test]
    fn reads_the_keys_of_go() {
        let config = read(&format!("scheme: http, secure: true, {PLACE}")).unwrap();
        assert_eq!(config.transport, Transport::Rest(Address::new("h", 8080)));
        assert_eq!(config.cache, "ads");
        assert!(config.tls.is_none());
        assert!(!config.create_on_start);

        for headers in ["{X-Tier: 7}", "!!omap [{X-Tier: 7}]"] {
            let more = format!("cache.create_on_start: true, headers: {headers}");
            let config = read(&format!("scheme: http, {PLACE}, {more}")).unwrap();
            let [(name, value)] = &config.headers[..] else { panic!("{config:?}") };
            assert!(name.eq_ignore_ascii_case("x-tier"));
            assert_eq!(value.expose(), "7");
            assert!(config.create_on_start);
        }
    }

    #[test]
    fn the_certificate_is_verified_if_asked_for() {
        for (more, verified) in [
            ("", false),
            ("secure: true", true),
            ("tls.ca_file: ca", true),
            ("tls.ca_file: ca, secure: false", false),
        ] {
            let tls = read(&format!("scheme: HTTPS, {PLACE}, {more}")).unwrap().tls.unwrap();
            assert_eq!(!tls.insecure_skip_verify, verified, "{more}");
        }
    }

    #[test]
    fn reads_the_added_keys() {
        let config = read(&format!(
            "scheme: http, {PLACE}, user: app, password: '007', max_form_bytes: 1MiB, \
             max_connections: 3, connect_timeout_ms: 70"
        ))
        .unwrap();
        assert_eq!((&*config.user.unwrap(), config.password.unwrap().expose()), ("app", "007"));
        assert_eq!((config.max_form_bytes, config.max_connections), (1 << 20, 3));
        assert_eq!(config.connect_timeout.as_millis(), 70);
    }

    #[test]
    fn the_thin_client_takes_several_nodes_and_verifies_them() {
        let config = read("scheme: thin+tls, host: 'a, b:7', cache.name: ads").unwrap();
        let nodes = vec![Address::new("a", 10800), Address::new("b", 7)];
        assert_eq!(config.transport, Transport::Thin(nodes));
        assert!(!config.tls.unwrap().insecure_skip_verify);
        assert!(read(&format!("scheme: thin, {PLACE}")).unwrap().tls.is_none());
    }

    #[test]
    fn each_mistake_names_its_key() {
        let with = |more| format!("scheme: http, {PLACE}, {more}");
        for (section, key) in [
            (PLACE.into(), SCHEME),
            (format!("scheme: ftp, {PLACE}"), SCHEME),
            ("scheme: http, port: 1, cache.name: a".into(), HOST),
            ("scheme: http, host: a/b, port: 1, cache.name: a".into(), HOST),
            ("scheme: http, host: h, cache.name: a".into(), PORT),
            ("scheme: http, host: h, port: 1".into(), CACHE),
            (with("tls.ca_file: ca"), SCHEME),
            (with(r#"headers: {A: "hunter2\n"}"#), "backend.ignite.headers"),
            (with("max_form_bytes: 5"), "backend.ignite.max_form_bytes"),
        ] {
            let message = read(&section).unwrap_err();
            assert!(message.contains(key), "{section}: {message}");
            assert!(!message.contains("hunter2"), "{section}: {message}");
        }
    }
}
