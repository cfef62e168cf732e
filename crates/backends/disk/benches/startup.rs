//! How long a large store takes to serve, and in how much memory.
//!
//! `cargo bench -p writeonce-disk --bench startup -- [ENTRIES [KEYS_EACH]]`. An entry takes an inode
//! and 4 KiB in the temporary directory. Each step is a process of its own.

mod support;

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use rustix::process::{Signal, getpid, kill_process};
use support::{cpu_time, fill, key, peak_mib, runtime};
use writeonce_core::artifact::ArtifactStore;
use writeonce_disk::{DiskConfig, DiskStore};

const STEP: &str = "WRITEONCE_BENCH_STEP";
const DIR: &str = "WRITEONCE_BENCH_DIR";

fn main() {
    let mut numbers = std::env::args().filter_map(|argument| argument.parse::<u64>().ok());
    let entries = numbers.next().unwrap_or(1_000_000);
    let keys = numbers.next().unwrap_or(1);
    if let (Ok(name), Ok(dir)) = (std::env::var(STEP), std::env::var(DIR)) {
        return runtime().block_on(step(&name, dir.as_ref(), entries, keys));
    }
    let dir = tempfile::tempdir().unwrap();
    println!("{entries} entries, each with a TTL and {keys} key(s)");
    for name in ["fill", "clean start", "kill", "start after kill -9", "start without an index"] {
        if name == "start without an index" {
            std::fs::remove_file(dir.path().join("writeonce-disk-v1/index")).unwrap();
        }
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(std::env::args().skip(1)).env(STEP, name).env(DIR, dir.path());
        assert_eq!(command.status().unwrap().success(), name != "kill", "{name}");
    }
}

async fn step(name: &str, dir: &Path, entries: u64, keys: u64) {
    let start = Instant::now();
    let data = vec![7; 100].into();
    let store = DiskStore::connect(DiskConfig::new(dir)).await.unwrap();
    match name {
        "fill" => fill(&store, 0..entries, keys, &data).await,
        "kill" => {
            // The worst moment: just before this many changes would have the index saved.
            fill(&store, 0..entries / 8 * 99 / 100, keys, &data).await;
            kill_process(getpid(), Signal::KILL).unwrap();
        }
        _ => {}
    }
    let artifact = store.open(&key(entries / 2)).await.unwrap().unwrap();
    assert_eq!(artifact.into_bytes().await.unwrap(), data);
    let wall = start.elapsed();
    let cpu = cpu_time();
    assert_eq!(store.tally().await.unwrap().total().keys, entries * keys);
    let closing = Instant::now();
    store.close().await.unwrap();
    println!(
        "{name:24} {:6.2} s wall {:6.2} s CPU {:4} MiB peak; closed in {:.2} s",
        wall.as_secs_f64(),
        cpu.as_secs_f64(),
        peak_mib(),
        closing.elapsed().as_secs_f64()
    );
}
