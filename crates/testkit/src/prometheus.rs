//! Debian's Prometheus, as the judge of a server's scrape and of the Grafana dashboards.

use std::fs;
use std::io::{Seek, Write};
use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::http::call;
use crate::{Process, eventually, free_port, installed};

/// What `promtool check metrics` has against the scrape of `port`, in order.
pub fn complaints(port: u16) -> Vec<String> {
    let scrape = call(port, "GET /metrics", &[], b"");
    let mut file = tempfile::tempfile().unwrap();
    assert_eq!(scrape.status, 200, "{}", scrape.text());
    assert!(scrape.text().contains("# TYPE"), "{}", scrape.text());
    file.write_all(&scrape.body).and_then(|()| file.rewind()).unwrap();
    let mut promtool = Command::new(installed("promtool").join("usr/bin/promtool"));
    let output = promtool.args(["check", "metrics"]).stdin(file).output().unwrap();
    let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.success(), said.is_empty(), "{said}");
    let mut lines: Vec<_> = said.lines().map(String::from).collect();
    lines.sort();
    lines
}

/// Has Prometheus scrape `port` while `traffic` is called again and again, and fails unless every
/// query of `docs/grafana/<file>` gives a number, and every selector in one finds a series.
pub fn check_dashboard(file: &str, prefix: &str, port: u16, mut traffic: impl FnMut()) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/grafana").join(file);
    let dashboard: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
    let variables = dashboard["templating"]["list"].as_array().unwrap();
    let names: Vec<_> = variables.iter().map(|variable| &variable["name"]).collect();
    assert_eq!(names, ["datasource", "prefix", "job", "instance"]);
    let fill = |query: &Value| {
        (query.as_str().unwrap().replace("${prefix}", prefix).replace("$job", "cache"))
            .replace("$instance", &format!("127.0.0.1:{port}"))
            .replace("$__rate_interval", "1m")
    };

    let prometheus = Prometheus::scraping(port);
    let mut check = |query: &str, is_answer: &dyn Fn(&Value) -> bool| {
        eventually(&format!("{query} has an answer"), || {
            prometheus.query(query).iter().any(is_answer) || {
                traffic();
                false
            }
        });
    };
    for variable in &variables[2..] {
        let query = fill(&variable["query"]);
        let inner = query.strip_prefix("label_values(").and_then(|rest| rest.strip_suffix(')'));
        let (selector, label) = inner.unwrap().rsplit_once(", ").unwrap();
        check(selector, &|series| series["metric"][label].is_string());
    }
    for panel in dashboard["panels"].as_array().unwrap() {
        assert_eq!(panel["datasource"]["uid"], "${datasource}", "{}", panel["title"]);
        for target in panel["targets"].as_array().unwrap() {
            let query = fill(&target["expr"]);
            let legend = target["legendFormat"].as_str().unwrap();
            selectors(&query).for_each(|selector| check(selector, &|_| true));
            check(&query, &|series| {
                let value: f64 = series["value"][1].as_str().unwrap().parse().unwrap();
                let mut labels =
                    legend.split("{{").skip(1).filter_map(|rest| rest.split("}}").next());
                value.is_finite() && labels.all(|label| series["metric"][label].is_string())
            });
        }
    }
}

/// Each `name{labels}` of a query.
fn selectors(query: &str) -> impl Iterator<Item = &str> {
    query.match_indices('{').map(|(open, _)| {
        let before =
            query[..open].trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
        &query[before.len()..=open + query[open..].find('}').unwrap()]
    })
}

struct Prometheus {
    _process: Process,
    port: u16,
    _folder: TempDir,
}

impl Prometheus {
    fn scraping(target: u16) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let port = free_port();
        let config = format!(
            "scrape_configs: [{{job_name: cache, scrape_interval: 1s, \
             static_configs: [{{targets: ['127.0.0.1:{target}']}}]}}]"
        );
        fs::write(folder.path().join("prometheus.yml"), config).unwrap();
        let mut command = Command::new(installed("promtool").join("usr/bin/prometheus"));
        command.args(["--config.file=prometheus.yml", "--storage.tsdb.path=data"]);
        command.arg(format!("--web.listen-address=127.0.0.1:{port}"));
        command.current_dir(&folder).env_clear();
        let mut process = Process::spawn(command);
        process.wait_for_port(port);
        process.wait_until(|| call(port, "GET /-/ready", &[], b"").status == 200);
        Self { _process: process, port, _folder: folder }
    }

    /// The series that a query gives now. It must be valid.
    fn query(&self, query: &str) -> Vec<Value> {
        let escaped: String = query.bytes().map(|byte| format!("%{byte:02x}")).collect();
        let reply = call(self.port, &format!("GET /api/v1/query?query={escaped}"), &[], b"");
        assert_eq!(reply.status, 200, "{query}: {}", reply.text());
        let reply: Value = serde_json::from_slice(&reply.body).unwrap();
        reply["data"]["result"].as_array().unwrap().clone()
    }
}
