//! The CPU profile, as Go's tool fetches and reads it.

use std::process::Command;
use std::time::{Duration, Instant};

use writeonce_testkit::http::Connection;
use writeonce_testkit::installed;

use crate::harness::{Cache, batch, ids, xml};

#[test]
#[ignore = "needs go"]
fn a_profile_under_load_names_our_functions() {
    let cache = Cache::start("rate_limiter.enabled: false\nbackend.memory.max_bytes: 64M");
    let saved = tempfile::tempdir().unwrap();
    let mut command = Command::new("go");
    command.args(["tool", "pprof", "-top", "-nodefraction=0", "-seconds=3"]);
    command.arg(format!("http://127.0.0.1:{}/debug/pprof/profile", cache.admin_port));
    // The settings in this folder switch Go's telemetry off.
    command.env("XDG_CONFIG_HOME", installed("pprof")).env("GOTOOLCHAIN", "local");
    command.env("PPROF_TMPDIR", saved.path());
    let tool = std::thread::spawn(move || command.output().unwrap());

    let mut connection = Connection::open(cache.port);
    let puts = batch(&vec![xml(&"<a/>".repeat(2000)); 10]);
    let deadline = Instant::now() + Duration::from_secs(120);
    while !tool.is_finished() {
        assert!(Instant::now() < deadline, "the tool did not finish");
        assert_eq!(ids(&connection.call("POST /cache", &[], &puts)).len(), 10);
    }
    let output = tool.join().unwrap();
    let [top, messages] =
        [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    println!("{messages}{top}");
    assert!(output.status.success());
    assert!(top.contains("Type: cpu"));

    // A row is the flat time and share, the running sum, the cumulative time and share, and a name.
    let rows = top.lines().skip_while(|line| !line.contains("flat%")).skip(1);
    let rows: Vec<_> = rows.map(|row| row.split_whitespace().collect::<Vec<_>>()).collect();
    let ours = rows.iter().filter(|row| row[5].contains("writeonce_prebid::"));
    let shares = ours.map(|row| row[4].trim_end_matches('%').parse::<f64>().unwrap());
    assert!(shares.fold(0.0, f64::max) > 20.0);
    for name in rows.iter().map(|row| row[5..].join(" ")) {
        assert!(!name.starts_with("_ZN"), "{name} is mangled");
        assert!(!name.contains("$LT$"), "{name} is mangled");
        assert!(!name.contains("pprof"), "{name} is the profiler's");
        assert!(!name.starts_with("backtrace::"), "{name} is the profiler's");
    }
}
