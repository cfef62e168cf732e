//! Where the health checks are.

use writeonce_testkit::eventually;

use crate::side_by_side::Upstream::Java;
use crate::side_by_side::{Pair, Port, SetUp, compare, request};

const PROBES: &str =
    "management.endpoint.health.probes: {enabled: true, add-additional-paths: true}";
const OWN_PORT: &str = "management.server: {port: @private, address: 127.0.0.1}";
const MOVED: &str = "A route that a setting moves";

fn with_yaml(lines: &[&str], cases: impl FnOnce(&mut Pair)) {
    compare(Java, SetUp::of_files(&[("application.yaml", &lines.join("\n"))]), cases);
}

/// `paths` are separated by spaces.
fn expect(pair: &mut Pair, port: Port, status: u16, paths: &str) {
    for path in paths.split(' ') {
        let request = request(format!("GET {path}")).on(port);
        // Spring turns ready just after it logs that it has started.
        eventually("Java is ready", || request.send(&pair.servers[0]).status != 503);
        pair.same_status(request, status);
    }
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn by_default() {
    with_yaml(&[], |pair| {
        expect(pair, Port::Main, 200, "/health /health/ /health/diskSpace /info");
        expect(pair, Port::Main, 404, "/health/liveness /health/ping /health/x /info/ /livez");
        pair.same_status(request("HEAD /health"), 200);
        pair.same(request("GET /info").header("Accept", "application/json"), 200);
        let real = r#"200 | {"status":"UP","components":"#;
        pair.differs(
            "The body of `/health`",
            request("GET /health"),
            real,
            r#"200 | {"status":"UP"}]"#,
        );
        let subject = "The type of `/health` and `/info`";
        pair.differs(
            subject,
            request("GET /info"),
            "200 | vnd.spring-boot",
            "200 | application/json",
        );
        pair.differs("`POST /health`", request("POST /health"), "405", "404");
        for line in ["GET /metrics", "GET /env", "GET /configprops"] {
            pair.differs("`/metrics`, `/env` and `/configprops`", request(line), "200", "404");
        }
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn in_a_pod() {
    let variables = [("KUBERNETES_SERVICE_HOST", "127.0.0.1"), ("KUBERNETES_SERVICE_PORT", "1")];
    compare(Java, SetUp::of_variables(&variables), |pair| {
        expect(pair, Port::Main, 200, "/health/liveness /health/readiness /health/readiness/");
        expect(pair, Port::Main, 200, "/health/livenessState /health/readinessState");
        expect(pair, Port::Main, 404, "/livez /readyz /health/liveness/livenessState");
        pair.same(request("GET /health/liveness").header("Accept", "application/json"), 200);
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn on_a_named_platform() {
    let lines = [
        "spring.main.cloud-platform: kubernetes",
        "management.health: {defaults.enabled: true, diskspace.enabled: false}",
        "management.endpoints.web.exposure: {include: '*', exclude: info}",
        "management.server: {port: @main, base-path: /m}",
    ];
    with_yaml(&lines, |pair| {
        expect(pair, Port::Main, 200, "/health /health/liveness /health/ping");
        expect(pair, Port::Main, 404, "/health/diskSpace /info /m/health");
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn with_the_probes_switched_off_and_a_group_of_ones_own() {
    let lines = [
        "spring.main.cloud-platform: kubernetes",
        "management.endpoint.health: {probes.enabled: false, show-details: never}",
        "management.endpoint.health.group.lb: {include: diskSpace, additional-path: 'server:/lb'}",
        "management.endpoints.web.exposure.include: ''",
    ];
    with_yaml(&lines, |pair| {
        expect(pair, Port::Main, 200, "/health /health/lb /lb");
        expect(pair, Port::Main, 404, "/health/liveness /health/diskSpace /info");
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn under_both_base_paths() {
    let lines = [
        PROBES,
        "spring.webflux.base-path: pbc/v1/",
        "management.endpoints.web: {base-path: /act/, path-mapping.health: status}",
    ];
    with_yaml(&lines, |pair| {
        expect(pair, Port::Main, 200, "/pbc/v1/act/status /pbc/v1/act/status/readiness");
        expect(pair, Port::Main, 200, "/pbc/v1/act/info /pbc/v1/livez /pbc/v1/readyz");
        expect(pair, Port::Main, 404, "/pbc/v1/act/health /pbc/v1/info");
        pair.same(request("GET /pbc/v1/cache?uuid=a"), 404);
        pair.same(request("GET /pbc/v1/other"), 404);
        pair.differs(MOVED, request("GET /cache"), "404", "400");
        pair.differs(MOVED, request("GET /health"), "404", "200");
        pair.differs("Actuator's list of links", request("GET /pbc/v1/act"), "200", "404");
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn on_a_port_of_their_own() {
    let lines = [
        PROBES,
        OWN_PORT,
        "spring.webflux.base-path: /b",
        "management.server.base-path: /m",
        "management.endpoints.web.base-path: /act",
        "management.endpoint.health.group.lb: {include: diskSpace, additional-path: 'management:/lb'}",
    ];
    with_yaml(&lines, |pair| {
        expect(pair, Port::Private, 200, "/m/act/health /m/act/health/liveness /m/act/info /m/lb");
        expect(pair, Port::Private, 404, "/health /b/m/act/health /m/livez /cache");
        let subject = "`/cache` and `/storage` on the management port";
        pair.differs(subject, request("GET /m/cache").on(Port::Private), "400", "404");
        pair.differs(subject, request("GET /m/storage").on(Port::Private), "401", "404");
        expect(pair, Port::Main, 200, "/b/livez /b/readyz");
        expect(pair, Port::Main, 404, "/b/act/health /b/act/info /b/lb");
        pair.differs(MOVED, request("GET /health"), "404", "200");
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn on_no_port() {
    with_yaml(&[PROBES, "management.server.port: -1"], |pair| {
        expect(pair, Port::Main, 200, "/livez /readyz");
        expect(pair, Port::Main, 404, "/health /health/liveness /info");
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn disabled_or_not_exposed() {
    for line in [
        "management.endpoint.health.enabled: false",
        "management.endpoints.web.exposure.include: info",
    ] {
        with_yaml(&[PROBES, line], |pair| {
            expect(pair, Port::Main, 200, "/info");
            expect(pair, Port::Main, 404, "/health /health/liveness /livez");
        });
    }
}
