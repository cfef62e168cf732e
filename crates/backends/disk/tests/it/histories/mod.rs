//! Seeded histories of concurrent calls, on each of our own stores, against one model. A seed
//! fixes the calls, and the threads decide how they interleave, so a failure prints its history.

mod model;
mod rejections;
mod remote;
mod subject;
mod timeline;
mod worker;

use std::sync::Arc;
use std::time::{Duration, Instant};

use fastrand::Rng;
use tokio::task::JoinSet;
use writeonce_testkit::stress;

use self::model::{Call, NEVER, What};
use self::subject::{Kind, Subject};
use self::timeline::{KEYS, Timeline};
use self::worker::{Worker, name};

const WORKERS: usize = 4;
const STEPS: usize = 36;
/// How many histories a store goes through before it is searched for leaks.
const HISTORIES_A_STORE: u64 = 5;

/// Runs a history that ends with a read of every key on every node, and gives each key's calls.
async fn history(subject: &Arc<Subject>, history: u64) -> [Vec<Call>; KEYS] {
    let timeline = Arc::new(Timeline::new(subject.clock.clone()));
    let mut rng = Rng::with_seed(history);
    let mut worker = |number| {
        let subject = subject.clone();
        let timeline = timeline.clone();
        Worker { subject, timeline, history, number, rng: rng.fork() }
    };
    let workers: JoinSet<_> = (0..WORKERS).map(|number| worker(number).run(STEPS)).collect();
    workers.join_all().await;
    let last = worker(WORKERS);
    for node in 0..subject.nodes.len() {
        for key in 0..KEYS {
            last.open(node, key).await;
        }
    }
    timeline.calls()
}

/// Dropped calls end in the background, and may even store something yet.
async fn assert_no_leak(subject: &Subject, histories: std::ops::Range<u64>) {
    let keys = || histories.clone().flat_map(|it| (0..KEYS).map(move |key| name(it, key)));
    let deadline = Instant::now() + Duration::from_secs(60);
    while let Some(leak) = subject.leak(keys()).await {
        assert!(Instant::now() < deadline, "histories {histories:?} left {leak}");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

fn overlaps(call: &Call, calls: &[Call]) -> bool {
    let mut ended = calls.iter().filter(|it| it.end != NEVER && it.start != call.start);
    ended.any(|other| other.start < call.end && call.start < other.end)
}

async fn check(label: &str, kind: Kind, long_histories: u64) {
    let histories = stress::pick(2 * HISTORIES_A_STORE, long_histories);
    let mut all = 0;
    let mut overlapping = 0;
    let mut dropped = 0;
    let mut broken = 0;
    for run in 0..histories / HISTORIES_A_STORE {
        let subject = Arc::new(Subject::new(kind, run).await);
        let seeds = run * HISTORIES_A_STORE..(run + 1) * HISTORIES_A_STORE;
        for seed in seeds.clone() {
            for calls in history(&subject, seed).await {
                if !model::explains(&calls, subject.max_stale) {
                    calls.iter().for_each(|call| println!("{call:?}"));
                    panic!("no order of these calls on a key explains history {seed}");
                }
                all += calls.len();
                for call in &calls {
                    dropped += usize::from(call.end == NEVER);
                    overlapping += usize::from(call.end != NEVER && overlaps(call, &calls));
                    broken += usize::from(matches!(call.what, What::BrokeOff(_)));
                }
            }
        }
        assert_no_leak(&subject, seeds).await;
    }
    stress::report(format_args!(
        "model, {label}: {histories} histories, {all} operations on a key ({overlapping} \
         overlapping, {dropped} dropped), {broken} downloads broken off, no leak"
    ));
}

mod stress_stores {
    use super::{Kind, check};

    #[tokio::test(flavor = "multi_thread", worker_threads = 4)]
    async fn memory() {
        check("memory", Kind::Memory, 1000).await;
    }

    #[tokio::test(flavor = "multi_thread", worker_threads = 4)]
    async fn disk_values() {
        check("disk values", Kind::DiskValues, 200).await;
    }

    #[tokio::test(flavor = "multi_thread", worker_threads = 4)]
    async fn disk_artifacts() {
        check("disk artifacts", Kind::DiskArtifacts, 200).await;
    }

    #[tokio::test(flavor = "multi_thread", worker_threads = 4)]
    async fn chunked() {
        check("chunked", Kind::Chunked { instances: 1 }, 200).await;
    }

    #[tokio::test(flavor = "multi_thread", worker_threads = 4)]
    async fn two_chunked_instances_on_one_store() {
        check("two chunked instances", Kind::Chunked { instances: 2 }, 200).await;
    }

    #[tokio::test(flavor = "multi_thread", worker_threads = 4)]
    async fn tiered() {
        check("tiered", Kind::Tiered { nodes: 1 }, 100).await;
    }

    #[tokio::test(flavor = "multi_thread", worker_threads = 4)]
    async fn two_tiered_nodes_on_one_store() {
        check("two tiered nodes", Kind::Tiered { nodes: 2 }, 100).await;
    }
}
