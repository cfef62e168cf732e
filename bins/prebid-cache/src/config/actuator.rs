//! Where a Java set-up has Spring's health and info endpoints.

use writeonce::Result;
use writeonce::prebid::{Actuator, JavaConfig};
use writeonce_cli::settings::Settings;

use super::paths;

pub(super) const PORT: &str = "management.server.port";
pub(super) const ADDRESS: &str = "management.server.address";
const INCLUDE: &str = "management.endpoints.web.exposure.include";
const GROUPS: &str = "management.endpoint.health.group";
const SHOW_DETAILS: &str = "management.endpoint.health.show-details";
/// Java has no logins, so nobody is authorized.
const SHOWN: [(&str, bool); 4] =
    [("always", true), ("never", false), ("when-authorized", false), ("when_authorized", false)];
/// The groups of Kubernetes, each with its additional path on the main port.
const PROBES: [(&str, &str); 2] = [("liveness", "/livez"), ("readiness", "/readyz")];

/// A port of the endpoints' own.
#[derive(Debug)]
pub(crate) struct Management {
    /// `None` is every interface, whatever the main port's address is.
    pub(crate) address: Option<String>,
    pub(crate) port: u16,
    pub(crate) actuator: Actuator,
}

/// The paths of the health endpoint, by what each is relative to.
#[derive(Default)]
struct Health {
    /// The path of the endpoint itself, its groups and its components, from the endpoints' base.
    endpoint: Vec<String>,
    on_main_port: Vec<String>,
    on_management_port: Vec<String>,
}

/// Gives `java` the endpoints of the main port, and returns those of any other.
pub(super) fn read(
    settings: &Settings,
    main_port: u16,
    java: &mut JavaConfig,
) -> Result<Option<Management>> {
    warn_of_other_endpoints(settings)?;
    let base = paths::prefix(settings, "management.endpoints.web.base-path")?.unwrap_or_default();
    let health = endpoint_path(settings, "health")?.map(|path| health(settings, &path));
    let health = health.transpose()?.unwrap_or_default();
    let info = endpoint_path(settings, "info")?;
    let endpoints = |root: &str| Actuator {
        health_paths: health.endpoint.iter().map(|path| format!("{root}{base}{path}")).collect(),
        info_path: info.as_ref().map(|path| format!("{root}{base}{path}")),
    };

    let address = super::address(settings, ADDRESS)?;
    let port = settings.integer(PORT, i32::MIN..=u16::MAX.into())?;
    let is_off = port.is_some_and(i32::is_negative);
    let own_port = port.and_then(|port| u16::try_from(port).ok());
    let mut management = None;
    java.actuator = Actuator::default();
    if let Some(port) = own_port.filter(|&port| port != main_port || port == 0) {
        let root = paths::prefix(settings, "management.server.base-path")?.unwrap_or_default();
        let mut actuator = endpoints(&root);
        let additional = health.on_management_port.iter().map(|path| format!("{root}{path}"));
        actuator.health_paths.extend(additional);
        management = Some(Management { address, port, actuator });
    } else if !is_off {
        if address.is_some() {
            let problem = format!("needs a {PORT} that is not the main port");
            return Err(settings.error(ADDRESS, problem));
        }
        java.actuator = endpoints("");
    }
    java.actuator.health_paths.extend(health.on_main_port);
    // Moving the endpoint must not fail a load balancer's check of this path.
    if !is_off && !health.endpoint.is_empty() {
        java.actuator.health_paths.push("/health".into());
    }
    Ok(management)
}

/// `None` for an endpoint that is disabled or not exposed.
fn endpoint_path(settings: &Settings, id: &str) -> Result<Option<String>> {
    let is_in = |ids: &[String]| ids.iter().any(|it| it == "*" || it.eq_ignore_ascii_case(id));
    let is_included = match &settings.list(INCLUDE)?[..] {
        // The jar's list has both endpoints. Once it is emptied, Spring's own default applies.
        [] => id == "health" || !settings.is_blank(INCLUDE)?,
        ids => is_in(ids),
    };
    let is_excluded = is_in(&settings.list("management.endpoints.web.exposure.exclude")?);
    let is_enabled = settings.bool(&format!("management.endpoint.{id}.enabled"))? != Some(false);
    let path = paths::prefix(settings, &format!("management.endpoints.web.path-mapping.{id}"))?;
    Ok((is_enabled && is_included && !is_excluded).then(|| path.unwrap_or(format!("/{id}"))))
}

fn warn_of_other_endpoints(settings: &Settings) -> Result<()> {
    let mut others = settings.list(INCLUDE)?;
    others.retain(|id| !["health", "info"].contains(&id.as_str()));
    if !others.is_empty() {
        let others = others.join(", ");
        settings.warn(format!("{INCLUDE} lists {others}, but there are only health and info"));
    }
    Ok(())
}

fn health(settings: &Settings, path: &str) -> Result<Health> {
    let has_probes = has_probes(settings)?;
    let adds_paths = settings.bool("management.endpoint.health.probes.add-additional-paths")?;
    let probes = if has_probes { &PROBES[..] } else { &[] };
    let mut groups = settings.names(GROUPS, &["include", "exclude", "additional-path"]);
    groups.extend(probes.iter().map(|&(name, _)| name.into()));

    let mut health = Health::default();
    for group in &groups {
        let key = format!("{GROUPS}.{group}.additional-path");
        let Some(given) = settings.non_empty(&key)? else {
            let probe = probes.iter().find(|(name, _)| name == group && adds_paths == Some(true));
            health.on_main_port.extend(probe.map(|&(_, path)| path.into()));
            continue;
        };
        let (on_port, path) = match given.split_once(':') {
            Some(("server", path)) => (&mut health.on_main_port, path),
            Some(("management", path)) => (&mut health.on_management_port, path),
            _ => return Err(settings.error(&key, "must start with server: or management:")),
        };
        on_port.push(paths::checked(settings, &key, path)?);
    }

    let components = components(settings, has_probes)?;
    let names = groups.iter().map(String::as_str).chain(components);
    for path in names.map(|name| format!("{path}/{name}")).chain([path.into()]) {
        health.endpoint.extend([format!("{path}/"), path]);
    }
    Ok(health)
}

fn has_probes(settings: &Settings) -> Result<bool> {
    let platform = settings.string("spring.main.cloud-platform")?;
    let is_in_a_pod = platform.is_some_and(|name| name.trim().eq_ignore_ascii_case("kubernetes"));
    let by_old_key = settings.bool("management.health.probes.enabled")?;
    let enabled = settings.bool("management.endpoint.health.probes.enabled")?;
    Ok(enabled.or(by_old_key).unwrap_or(is_in_a_pod))
}

/// The parts of the health that can be asked for by name.
fn components(settings: &Settings, has_probes: bool) -> Result<Vec<&'static str>> {
    let enabled = |name: &str| settings.bool(&format!("management.health.{name}.enabled"));
    let by_default = enabled("defaults")?;
    let components = [
        ("diskSpace", enabled("diskspace")? != Some(false)),
        ("ping", enabled("ping")?.or(by_default) == Some(true)),
        ("livenessState", enabled("livenessstate")? == Some(true) || has_probes),
        ("readinessState", enabled("readinessstate")? == Some(true) || has_probes),
    ];
    let details = settings.choice_in_any_case(SHOW_DETAILS, &SHOWN)?;
    if details == Some(true) {
        settings.warn(format!("{SHOW_DETAILS} is always, but health gives only its status"));
    }
    let shown =
        settings.choice_in_any_case("management.endpoint.health.show-components", &SHOWN)?;
    let are_shown = shown.or(details).unwrap_or(true);
    Ok(components.into_iter().filter(|&(_, on)| on && are_shown).map(|(name, _)| name).collect())
}

#[cfg(all(test, feature = "redis"))]
mod tests {
    use super::*;
    use crate::config::Config;

    const PROBED: &str =
        "management.endpoint.health.probes: {enabled: true, add-additional-paths: true}";

    fn java(more: &str) -> Result<Config, String> {
        Config::of_yaml(&format!("spring.redis.host: h\n{more}"))
    }

    /// In order and with spaces between them, less those that only add a `/`.
    fn listed(actuator: &Actuator) -> String {
        let paths = actuator.health_paths.iter().chain(&actuator.info_path);
        let paths = paths.map(|path| path.trim_end_matches('/'));
        Vec::from_iter(std::collections::BTreeSet::from_iter(paths)).join(" ")
    }

    #[test]
    fn the_main_port_has_springs_paths() {
        let in_a_pod = "spring.main.cloud-platform: kubernetes";
        for (text, want) in [
            ("", "/health /health/diskSpace /info"),
            ("management.server: {port: 8080, base-path: /m}", "/health /health/diskSpace /info"),
            (
                in_a_pod,
                "/health /health/diskSpace /health/liveness /health/livenessState \
                 /health/readiness /health/readinessState /info",
            ),
            (
                &format!("{in_a_pod}\nmanagement.endpoint.health.probes.enabled: false"),
                "/health /health/diskSpace /info",
            ),
            (
                &format!("{PROBED}\n{SHOW_DETAILS}: never"),
                "/health /health/liveness /health/readiness /info /livez /readyz",
            ),
            (
                "management.health: {defaults.enabled: true, diskspace.enabled: false}",
                "/health /health/ping /info",
            ),
            (
                "management.endpoints.web: {base-path: /a/, path-mapping: {health: h, info: i}}",
                "/a/h /a/h/diskSpace /a/i /health",
            ),
            (
                &format!("{GROUPS}.lb.additional-path: 'server:/lb'"),
                "/health /health/diskSpace /health/lb /info /lb",
            ),
            (&format!("{PROBED}\n{PORT}: -1"), "/livez /readyz"),
            (&format!("{PROBED}\n{PORT}: 81"), "/health /livez /readyz"),
            (&format!("{PROBED}\nmanagement.endpoint.health.enabled: false"), "/info"),
            (&format!("{INCLUDE}: info"), "/info"),
            (&format!("{INCLUDE}: ''"), "/health /health/diskSpace"),
            ("management.endpoints.web.exposure.exclude: '*'", ""),
        ] {
            assert_eq!(listed(&java(text).unwrap().prebid.java.unwrap().actuator), want, "{text}");
        }
    }

    #[test]
    fn a_port_of_their_own_has_its_own_address_and_base_path() {
        let text = format!(
            "server.address: 127.0.0.1\nmanagement.server: {{port: 81, base-path: /m}}\n\
             {GROUPS}.lb.additional-path: 'management:/lb'"
        );
        let management = java(&text).unwrap().management.unwrap();
        assert_eq!(management.address, None);
        assert_eq!(
            listed(&management.actuator),
            "/m/health /m/health/diskSpace /m/health/lb /m/info /m/lb"
        );
    }

    #[test]
    fn a_bad_setting_is_named() {
        for (text, want) in [
            (format!("{ADDRESS}: 127.0.0.1"), "needs a management.server.port"),
            (format!("{ADDRESS}: ''\n{PORT}: 81"), "empty"),
            (format!("{ADDRESS}: 127.0.0.1\n{PORT}: 81\nadmin_port: 81"), "must be server.address"),
            (format!("{GROUPS}.lb.additional-path: /lb"), "must start with server:"),
            (format!("{PORT}: 81\nmetrics.prometheus: {{enabled: true, port: 81}}"), "must differ"),
        ] {
            let message = java(&text).unwrap_err();
            assert!(message.contains(want), "{text}: {message}");
        }
    }

    #[test]
    fn an_exposed_endpoint_that_is_missing_is_named() {
        let warnings = java(&format!("{INCLUDE}: health, prometheus")).unwrap().warnings;
        assert_eq!(
            warnings,
            [format!("{INCLUDE} lists prometheus, but there are only health and info")]
        );
    }
}
