//! Go's series, read back from Debian's InfluxDB.

use std::collections::BTreeMap;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;
use writeonce_testkit::http::{Connection, call};
use writeonce_testkit::{Process, eventually, free_port, installed};

use crate::harness::{Cache, keyed, xml};

const DATABASE: &str = "ads & more";
const MEASUREMENT: &str = "cache, eu=1";
const PASSWORD: &str = "p:ä ss";

const METERS: &str = "count m1 m15 m5 mean";
const HISTOGRAMS: &str = "count max mean min p50 p75 p95 p99 p999 p9999 stddev variance";
const TIMERS: &str =
    "count m1 m15 m5 max mean meanrate min p50 p75 p95 p99 p999 p9999 stddev variance";

/// Every field that Go writes but those of its runtime, with its count after [`traffic`].
const FIELDS: [(&str, u32); 25] = [
    ("puts.current_url.request_count.meter", 4),
    ("puts.current_url.bad_request_count.meter", 1),
    ("puts.current_url.error_count.meter", 0),
    ("puts.current_url.updated_key_count.meter", 2),
    ("puts.current_url.request_duration.timer", 3),
    ("puts.backend.xml_request_count.meter", 2),
    ("puts.backend.json_request_count.meter", 1),
    ("puts.backend.unknown_request_count.meter", 0),
    ("puts.backend.bad_request_count.meter", 0),
    ("puts.backend.error_count.meter", 1),
    ("puts.backend.request_duration.timer", 2),
    ("puts.backend.request_size_bytes.histogram", 3),
    ("puts.backend.request_ttl_seconds.timer", 3),
    ("gets.current_url.request_count.meter", 5),
    ("gets.current_url.bad_request_count.meter", 2),
    ("gets.current_url.error_count.meter", 0),
    ("gets.current_url.request_duration.timer", 3),
    ("gets.backend.request_count.meter", 4),
    ("gets.backend.bad_request_count.meter", 0),
    ("gets.backend.error_count.meter", 1),
    ("gets.backend.request_duration.timer", 3),
    ("gets.backend_error.key_not_found.meter", 1),
    ("gets.backend_error.missing_key.meter", 0),
    ("connections.accept_errors.meter", 0),
    ("connections.close_errors.meter", 0),
];

struct Influx {
    _process: Process,
    port: u16,
    _folder: TempDir,
}

impl Influx {
    /// Starts it with [`DATABASE`], and a user `writer` who may only write there.
    fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let port = free_port();
        let backup_port = free_port();
        // Debian's build has the first of these two keys, and InfluxData's the second. The other
        // listeners are off unless they are asked for.
        let config = format!(
            "reporting-enabled = false\nreporting-disabled = true\n\
             bind-address = '127.0.0.1:{backup_port}'\n\
             [meta]\ndir = 'meta'\n[data]\ndir = 'data'\nwal-dir = 'wal'\n\
             [monitor]\nstore-enabled = false\n\
             [http]\nbind-address = '127.0.0.1:{port}'\nauth-enabled = true\n"
        );
        std::fs::write(folder.path().join("influxdb.conf"), config).unwrap();
        let mut command = Command::new(installed("influxdb").join("usr/bin/influxd"));
        command.args(["-config", "influxdb.conf"]).current_dir(&folder).env_clear();
        command.env("HOME", folder.path());
        let mut process = Process::spawn(command);
        process.wait_for_port(port);
        let influx = Self { _process: process, port, _folder: folder };
        influx.query("CREATE USER admin WITH PASSWORD 'admin' WITH ALL PRIVILEGES");
        influx.query(&format!("CREATE DATABASE {DATABASE:?}"));
        influx.query(&format!("CREATE USER writer WITH PASSWORD '{PASSWORD}'"));
        influx.query(&format!("GRANT WRITE ON {DATABASE:?} TO writer"));
        influx
    }

    /// The rows of a statement's result, each by its columns' names and without its nulls.
    fn query(&self, statement: &str) -> Vec<BTreeMap<String, Value>> {
        let escape =
            |text: &str| text.bytes().map(|byte| format!("%{byte:02x}")).collect::<String>();
        let database = escape(DATABASE);
        let statement = escape(statement);
        let request = format!("POST /query?u=admin&p=admin&epoch=ns&db={database}&q={statement}");
        let reply = call(self.port, &request, &[], b"");
        let result = &serde_json::from_slice::<Value>(&reply.body).unwrap()["results"][0];
        assert_eq!(reply.status, 200, "{}", reply.text());
        assert!(result["error"].is_null(), "{}", reply.text());
        let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
        let columns = list(&result["series"][0]["columns"]);
        let named = |row| {
            let names = columns.iter().map(|name| name.as_str().unwrap().to_owned());
            names.zip(list(row)).filter(|(_, value)| !value.is_null()).collect()
        };
        list(&result["series"][0]["values"]).iter().map(named).collect()
    }

    fn cache(&self, database: &str, password: &str, align: bool) -> Cache {
        Cache::start(&format!(
            "request_limits: {{allow_setting_keys: true, max_ttl_seconds: 600}}\n\
             metrics.influx: {{enabled: true, host: 'http://127.0.0.1:{}', database: '{database}', \
             measurement: '{MEASUREMENT}', username: writer, password: '{password}', \
             align_timestamps: {align}}}",
            self.port
        ))
    }
}

fn traffic(cache: &Cache) {
    assert_eq!([(); 2].map(|()| cache.put(&[keyed("k", "<a/>")])), [["k"], [""]]);
    cache.put(&[json!({"type": "json", "value": "x".repeat(994), "ttlseconds": 60})]);
    assert_eq!(cache.post(&[json!({"type": "html", "value": "x"})]).status, 400);
    assert_eq!(
        ["k", "k", "k", "absent", ""].map(|id| cache.get(id).status),
        [200, 200, 200, 404, 400]
    );
}

/// Stops it, which sends a report, and gives its log.
fn stop(mut cache: Cache) -> String {
    cache.process.terminate();
    assert_eq!(cache.process.wait_for_exit().code(), Some(0));
    cache.process.log()
}

fn now_in_nanoseconds() -> u64 {
    std::time::UNIX_EPOCH.elapsed().unwrap().as_nanos().try_into().unwrap()
}

#[test]
#[ignore = "needs influxd"]
fn the_last_report_has_gos_names_buckets_and_units() {
    let influx = Influx::start();
    let started = now_in_nanoseconds();
    let cache = influx.cache(DATABASE, PASSWORD, false);
    traffic(&cache);
    stop(cache);
    let stopped = now_in_nanoseconds();

    // A database's first write can outlast the server's time limit, and still arrive.
    let mut rows = Vec::new();
    eventually("the report is stored", || {
        rows = influx.query(&format!("SELECT * FROM {MEASUREMENT:?}"));
        rows.iter().any(|row| {
            row.get("prebidcache.gets.current_url.request_count.meter") == Some(&json!(5))
        })
    });
    let mut fields = BTreeMap::<String, BTreeMap<String, f64>>::new();
    for mut row in rows {
        assert!((started..stopped).contains(&row.remove("time").unwrap().as_u64().unwrap()));
        let bucket = row.remove("bucket").map_or(String::new(), |tag| tag.as_str().unwrap().into());
        for (field, value) in row {
            let field = field.strip_prefix("prebidcache.").unwrap().into();
            fields.entry(field).or_default().insert(bucket.clone(), value.as_f64().unwrap());
        }
    }
    assert!(fields.remove("connections.active_incoming.count").unwrap().contains_key(""));
    assert_eq!(fields.len(), FIELDS.len(), "{:#?}", fields.keys());
    for (field, count) in FIELDS {
        let buckets = match field.rsplit('.').next() {
            Some("meter") => METERS,
            Some("histogram") => HISTOGRAMS,
            _ => TIMERS,
        };
        assert!(fields[field].keys().eq(buckets.split(' ')), "{field}: {:?}", fields[field]);
        assert_eq!(fields[field]["count"], f64::from(count), "{field}");
    }
    let spread = |field: &str| ["min", "p50", "max"].map(|bucket| fields[field][bucket]);
    // A size includes the name of the type.
    assert_eq!(spread("puts.backend.request_size_bytes.histogram"), [7.0, 7.0, 1000.0]);
    assert_eq!(spread("puts.backend.request_ttl_seconds.timer"), [60e9, 600e9, 600e9]);
    let lifetime = (stopped - started) as f64;
    let times = spread("gets.current_url.request_duration.timer");
    assert!(times.iter().all(|time| (100.0..lifetime).contains(time)), "{times:?}");
    assert!(fields["gets.current_url.request_count.meter"]["mean"] > 5e9 / lifetime);

    // A database that Go has written to refuses a field of another type.
    for row in influx.query("SHOW FIELD KEYS") {
        let is_level = row["fieldKey"] == "prebidcache.connections.active_incoming.count";
        assert_eq!(row["fieldType"], if is_level { "integer" } else { "float" }, "{row:?}");
    }
}

#[test]
#[ignore = "needs influxd"]
fn a_running_server_reports_at_aligned_times() {
    let influx = Influx::start();
    let cache = influx.cache(DATABASE, PASSWORD, true);
    let _open = [(); 3].map(|()| Connection::open(cache.port));
    cache.put(&[xml("<a/>")]);
    let field = "prebidcache.connections.active_incoming.count";
    eventually("the open connections are reported", || {
        let rows = influx.query(&format!("SELECT {field:?} FROM {MEASUREMENT:?}"));
        assert!(rows.iter().all(|row| row["time"].as_u64().unwrap() % 10_000_000_000 == 0));
        rows.iter().any(|row| row[field] == 3)
    });
}

#[test]
#[ignore = "needs influxd"]
fn a_refused_report_is_logged_with_its_reason_and_no_password() {
    let influx = Influx::start();
    let cases =
        [(DATABASE, "hunter2", "401 Unauthorized"), ("absent", PASSWORD, "database not found")];
    let caches = cases.map(|(database, password, _)| influx.cache(database, password, false));
    for (cache, (_, password, reason)) in caches.into_iter().zip(cases) {
        eventually(reason, || cache.process.log().contains(reason));
        traffic(&cache);
        let log = stop(cache);
        assert!(log.contains("cannot send metrics to InfluxDB"), "{log}");
        assert!(!log.contains(password), "{log}");
    }
    assert_eq!(influx.query("SHOW MEASUREMENTS"), []);
}
