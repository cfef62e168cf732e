//! What the store alone spends on a put and on a cached get, its memory for a 2 GiB artifact, and
//! how reads fare during a collection: `cargo bench -p writeonce-disk --bench transfer`.
//!
//! After `--`, any of `16K`, `4M`, `2G` and `collect` runs those parts alone.

mod support;

use std::time::{Duration, Instant};

use support::{cpu_time, fill, key, peak_mib, runtime};
use writeonce_core::Bytes;
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Commit, GcPolicy};
use writeonce_disk::{DiskConfig, DiskStore};

fn main() {
    let parts: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let wanted = |name: &str| parts.is_empty() || parts.iter().any(|part| part == name);
    let dir = tempfile::tempdir().unwrap();
    runtime().block_on(async {
        let mut config = DiskConfig::new(dir.path());
        config.max_bytes = Some(16 << 30);
        let store = DiskStore::connect(config).await.unwrap();
        for (name, size, count) in [("16K", 16 << 10, 40_000), ("4M", 4 << 20, 200)] {
            if !wanted(name) {
                continue;
            }
            let data = Bytes::from(vec![7; size]);
            measure(&format!("put {name}"), count, fill(&store, 0..count, 1, &data)).await;
            let gets = async {
                for number in 0..5 * count {
                    assert_eq!(download(&store, number % (count / 20)).await, size);
                }
            };
            measure(&format!("get {name}"), 5 * count, gets).await;
            store.clear().await.unwrap();
        }
        if wanted("2G") {
            measure("2G up and down", 1, up_and_down(&store)).await;
            store.clear().await.unwrap();
        }
        if wanted("collect") {
            read_during_collection(&store).await;
        }
    });
}

async fn measure(name: &str, count: u64, work: impl Future<Output = ()>) {
    let start = Instant::now();
    let before = cpu_time();
    work.await;
    let each = |time: Duration| time.as_secs_f64() * 1e6 / count as f64;
    let wall = each(start.elapsed());
    let cpu = each(cpu_time() - before);
    println!("{name:18} {wall:11.1} us wall {cpu:11.1} us CPU {:4} MiB peak", peak_mib());
}

async fn download(store: &DiskStore, number: u64) -> usize {
    let mut artifact = store.open(&key(number)).await.unwrap().unwrap();
    let mut len = 0;
    while let Some(piece) = artifact.reader.read().await.unwrap() {
        len += piece.len();
    }
    len
}

async fn up_and_down(store: &DiskStore) {
    let mut writer = store.begin(None).await.unwrap();
    for _ in 0..(2 << 30) / (128_usize << 10) {
        writer.write(vec![7; 128 << 10].into()).await.unwrap();
    }
    writer.commit(Commit::new([key(0)])).await.unwrap();
    assert_eq!(download(store, 0).await, 2 << 30);
}

async fn read_during_collection(store: &DiskStore) {
    fill(store, 0..100_001, 1, &vec![7; 100].into()).await;
    download(store, 0).await;
    let collector = store.clone();
    let mut policy = GcPolicy::default();
    policy.target_bytes = Some(100);
    let collection = tokio::spawn(async move { collector.collect(policy).await.unwrap() });
    let start = Instant::now();
    let mut waits = Vec::new();
    while !collection.is_finished() {
        let asked = Instant::now();
        download(store, 0).await;
        waits.push(asked.elapsed());
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
    waits.sort();
    let removed = collection.await.unwrap().total().keys;
    let p99 = waits[waits.len() * 99 / 100];
    let longest = waits[waits.len() - 1];
    println!(
        "collect {removed} in {:.2?}; reads: p99 {p99:.1?}, longest {longest:.1?}",
        start.elapsed()
    );
}
