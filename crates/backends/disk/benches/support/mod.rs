//! What the benchmarks share. Their figures come from `/proc`, so they run on Linux.

use std::time::Duration;

use writeonce_core::artifact::{ArtifactStore, Commit};
use writeonce_core::{Bytes, Key, Ttl, WriteMode};
use writeonce_disk::DiskStore;

/// About what one read of a socket gives a server.
const PIECE: usize = 200_000;

pub(crate) fn runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap()
}

/// A key as long as Buck's.
pub(crate) fn key(number: u64) -> Key {
    Key::new(format!("{number:040x}")).unwrap()
}

/// Stores `data` under each number, with `keys` keys and a TTL, from sixteen tasks.
pub(crate) async fn fill(
    store: &DiskStore,
    numbers: std::ops::Range<u64>,
    keys: u64,
    data: &Bytes,
) {
    let mut tasks = tokio::task::JoinSet::new();
    for task in 0..16 {
        let store = store.clone();
        let numbers = numbers.clone();
        let data = data.clone();
        tasks.spawn(async move {
            for number in numbers.skip(task).step_by(16) {
                let commit = Commit::new((0..keys).map(|alias| key(alias << 40 | number)));
                let commit = commit.with_ttl(Ttl::from_secs(86_400).unwrap());
                let mut writer = store.begin(Some(data.len() as u64)).await.unwrap();
                for piece in data.chunks(PIECE) {
                    writer.write(data.slice_ref(piece)).await.unwrap();
                }
                writer.commit(commit.with_mode(WriteMode::Replace)).await.unwrap();
            }
        });
    }
    tasks.join_all().await;
}

/// The user and system time of this process so far.
pub(crate) fn cpu_time() -> Duration {
    let stat = std::fs::read_to_string("/proc/self/stat").unwrap();
    let fields = stat.rsplit(')').next().unwrap().split_whitespace().skip(11).take(2);
    Duration::from_millis(10 * fields.map(|ticks| ticks.parse::<u64>().unwrap()).sum::<u64>())
}

pub(crate) fn peak_mib() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    line.trim_end_matches("kB").trim().parse::<u64>().unwrap() / 1024
}
