//! Java's series, read back from the files of Debian's carbon.

use std::collections::BTreeMap;
use std::process::Command;
use std::time::Instant;

use serde_json::json;
use tempfile::TempDir;
use writeonce_testkit::{Process, eventually, free_port, installed};

use crate::harness::{Cache, keyed};

/// Debian's, which sees Debian's packages.
const PYTHON: &str = "/usr/bin/python3";
/// [`free_port`] holds the UDP port of that number on 127.0.0.1.
const UDP_HOST: &str = "127.0.0.2";

const RATES: [&str; 4] = ["m1_rate", "m5_rate", "m15_rate", "mean_rate"];
const SPREAD: [&str; 10] =
    ["min", "max", "mean", "stddev", "p50", "p75", "p95", "p98", "p99", "p999"];

/// Each series under `pbc`, with its count after the test's requests.
const COUNTS: [(&str, u32); 26] = [
    ("read.request", 5),
    ("read.request.duration", 5),
    ("read.xml", 2),
    ("read.json", 1),
    ("read.err.badRequest", 1),
    ("read.err.missingId", 1),
    ("read.err.unauthorized", 0),
    ("read.err.timedOut", 0),
    ("read.err.db", 0),
    ("read.err.unknown", 0),
    ("write.request", 4),
    ("write.request.duration", 4),
    ("write.trustedRequest", 0),
    ("write.err.badRequest", 1),
    ("write.err.missingId", 0),
    ("write.err.unauthorized", 0),
    ("write.err.timedOut", 0),
    ("write.err.db", 0),
    ("write.err.unknown", 0),
    ("request.invalid", 1),
    ("err.existingId", 1),
    ("err.rejectedExternalId", 0),
    ("err.secondaryWrite", 0),
    ("err.secondaryDropped", 0),
    ("proxy.success", 0),
    ("proxy.failure", 0),
];

struct Carbon {
    process: Process,
    /// For TCP and for UDP.
    line_port: u16,
    pickle_port: u16,
    folder: TempDir,
}

impl Carbon {
    fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let [line_port, pickle_port, query_port] = [(); 3].map(|()| free_port());
        // With tags on, it would call a Graphite web server.
        let config = format!(
            "[cache]\nLOCAL_DATA_DIR = {}/points\nENABLE_TAGS = False\nCARBON_METRIC_INTERVAL = 0\n\
             MAX_CREATES_PER_MINUTE = inf\nMAX_UPDATES_PER_SECOND = inf\n\
             LINE_RECEIVER_INTERFACE = 127.0.0.1\nLINE_RECEIVER_PORT = {line_port}\n\
             ENABLE_UDP_LISTENER = True\n\
             UDP_RECEIVER_INTERFACE = {UDP_HOST}\nUDP_RECEIVER_PORT = {line_port}\n\
             PICKLE_RECEIVER_INTERFACE = 127.0.0.1\nPICKLE_RECEIVER_PORT = {pickle_port}\n\
             CACHE_QUERY_INTERFACE = 127.0.0.1\nCACHE_QUERY_PORT = {query_port}\n",
            folder.path().display()
        );
        std::fs::write(folder.path().join("carbon.conf"), config).unwrap();
        let schemas = "[all]\npattern = .*\nretentions = 1s:10m\n";
        std::fs::write(folder.path().join("storage-schemas.conf"), schemas).unwrap();
        let mut command = Command::new(PYTHON);
        command.arg(installed("carbon").join("usr/bin/carbon-cache"));
        command.arg(format!("--config={}/carbon.conf", folder.path().display()));
        command.args(["--debug", "start"]).current_dir(&folder).env_clear();
        command.env("GRAPHITE_ROOT", folder.path()).env("PYTHONUNBUFFERED", "1");
        command.env("PYTHONPATH", installed("carbon").join("usr/lib/python3/dist-packages"));
        let mut process = Process::spawn(command);
        [line_port, pickle_port, query_port]
            .into_iter()
            .for_each(|port| process.wait_for_port(port));
        Self { process, line_port, pickle_port, folder }
    }

    /// The latest value of each path that has one.
    fn points(&self) -> BTreeMap<String, f64> {
        let mut command = Command::new(PYTHON);
        command.args(["-c", include_str!("real_carbon.py")]).arg(self.folder.path().join("points"));
        let output = command.output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }
}

fn reports_by(protocol: &str) {
    let carbon = Carbon::start();
    let started = Instant::now();
    let (host, port) = match protocol {
        "udp" => (UDP_HOST, carbon.line_port),
        "pickled" => ("127.0.0.1", carbon.pickle_port),
        _ => ("127.0.0.1", carbon.line_port),
    };
    let mut cache = Cache::start(&format!(
        "request_limits.allow_setting_keys: true\nmanagement.graphite.metrics.export:\n  \
         {{enabled: true, host: {host}, port: {port}, protocol: {protocol}, step: 1h, prefix: ads.eu-1}}"
    ));
    assert_eq!([(); 2].map(|()| cache.put(&[keyed("k", "<a/>")])), [["k"], [""]]);
    let id = &cache.put(&[json!({"type": "json", "value": {}})])[0];
    assert_eq!(cache.post(&[json!({"type": "html", "value": "x"})]).status, 400);
    assert_eq!(
        ["k", "k", id, "absent", ""].map(|id| cache.get(id).status),
        [200, 200, 200, 404, 400]
    );
    assert_eq!(cache.call("GET /nowhere").status, 404);
    cache.process.terminate();
    assert_eq!(cache.process.wait_for_exit().code(), Some(0));
    let lifetime = started.elapsed().as_secs_f64();

    let path = |name: &str, figure: &str| format!("ads.eu-1.pbc.{name}.{figure}");
    let paths = COUNTS.iter().flat_map(|(name, _)| {
        let spread = if name.ends_with(".duration") { &SPREAD[..] } else { &[] };
        [&["count"], &RATES[..], spread].concat().into_iter().map(|figure| path(name, figure))
    });
    let mut paths = paths.collect::<Vec<_>>();
    let mut points = BTreeMap::new();
    paths.sort();
    eventually("carbon has stored the report", || {
        points = carbon.points();
        points.len() >= paths.len()
    });
    assert_eq!(points.keys().cloned().collect::<Vec<_>>(), paths);
    for (name, count) in COUNTS {
        assert_eq!(points[&path(name, "count")], f64::from(count), "{name}");
    }
    assert!(points[&path("read.request", "mean_rate")] > 5.0 / lifetime);
    let milliseconds = points[&path("write.request.duration", "max")];
    assert!((0.001..lifetime * 1e3).contains(&milliseconds), "{milliseconds}");
    let log = carbon.process.log();
    assert!(!log.contains("invalid line"), "{log}");
    assert!(!log.contains("invalid pickle"), "{log}");
}

#[test]
#[ignore = "needs carbon"]
fn plaintext() {
    reports_by("plaintext");
}

#[test]
#[ignore = "needs carbon"]
fn udp() {
    reports_by("udp");
}

#[test]
#[ignore = "needs carbon"]
fn pickled() {
    reports_by("pickled");
}
