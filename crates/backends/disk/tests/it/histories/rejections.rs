//! A model that explained everything would prove nothing.

use std::sync::Arc;
use std::time::Duration;

use writeonce_core::artifact::{Commit, GcPolicy};
use writeonce_core::{PutOutcome, WriteMode};

use super::history;
use super::model::{Call, Moment, NEVER, What, explains};
use super::remote::Flaw;
use super::subject::{Kind, Node, Subject};
use crate::site::{MIB, data, key};

const STORED: Option<PutOutcome> = Some(PutOutcome::Stored);

fn create(id: u64, outcome: Option<PutOutcome>) -> What {
    What::Put { id, mode: WriteMode::Create, ttl: 10, outcome }
}

fn replace(id: u64) -> What {
    What::Put { id, mode: WriteMode::Replace, ttl: 10, outcome: STORED }
}

fn hit(id: u64) -> What {
    What::Open(Some(id))
}

/// Upload 1, and then calls that follow each other, each on its node and in its second.
fn after_a_put(steps: &[(usize, u64, What)]) -> Vec<Call> {
    let first = [(0, 0, create(1, STORED))];
    let steps = first.iter().chain(steps).zip(1..).map(|(&(node, second, what), place)| {
        let [start, end] = [2 * place, 2 * place + 1].map(|order| Moment { order, second });
        let is_dropped = matches!(what, What::Put { outcome: None, .. });
        Call { node, start, end: if is_dropped { NEVER } else { end }, what }
    });
    steps.collect()
}

#[test]
fn each_wrong_history_is_rejected_and_its_nearest_right_one_is_not() {
    let miss = What::Open(None);
    let mut policy = GcPolicy::default();
    policy.max_age = Some(Duration::from_secs(5));
    let collect = What::Collect(policy);
    let removed = What::Remove { outcome: Some(true) };
    let refused = Some(PutOutcome::AlreadyExists);
    let absent = What::Remove { outcome: Some(false) };
    let dropped = What::Put { id: 2, mode: WriteMode::Replace, ttl: 10, outcome: None };
    for (fault, before, second, wrong, right) in [
        ("a lost write", vec![], 9, miss, hit(1)),
        ("an expired value", vec![], 10, hit(1), miss),
        ("an upload without a commit", vec![], 0, hit(2), hit(1)),
        ("two winners", vec![], 0, create(2, STORED), create(2, refused)),
        ("an expired key that is taken", vec![], 10, create(2, refused), create(2, STORED)),
        ("a replaced value", vec![replace(2)], 0, hit(1), hit(2)),
        ("a removed value", vec![removed], 0, hit(1), miss),
        ("two removals", vec![removed], 0, removed, absent),
        ("a dropped write that comes and goes", vec![dropped, hit(2)], 0, hit(1), hit(2)),
        ("a dropped write that costs the key", vec![dropped], 0, miss, hit(1)),
        ("a collection that takes too much", vec![collect], 4, miss, hit(1)),
        ("a collection that takes too little", vec![collect], 5, hit(1), miss),
        ("a needless break", vec![replace(2)], 0, What::BrokeOff(2), What::BrokeOff(1)),
    ] {
        for (last, is_right) in [(wrong, false), (right, true)] {
            let steps: Vec<_> = before.iter().chain([&last]).map(|&it| (0, second, it)).collect();
            assert_eq!(explains(&after_a_put(&steps), 0), is_right, "{fault}");
        }
    }
}

#[test]
fn a_stale_hit_is_right_only_on_another_node_and_within_the_bound() {
    let check = |steps: &[_]| explains(&after_a_put(steps), 3);
    let replaced = (0, 1, replace(2));
    assert!(check(&[replaced, (1, 3, hit(1))]));
    assert!(!check(&[replaced, (1, 4, hit(1))]));
    assert!(!check(&[replaced, (0, 1, hit(2)), (1, 1, What::Open(None))]));
    assert!(!check(&[replaced, (1, 1, What::Inspect(Some(1)))]));
    assert!(!check(&[replaced, (1, 1, What::Inspect(Some(2))), (1, 1, hit(1))]));
    assert!(!check(&[(0, 9, replace(2)), (1, 10, hit(1))]), "it has expired");
}

/// On one thread, so that the seeds decide everything.
#[tokio::test]
async fn each_flawed_store_is_caught() {
    for flaw in [
        Flaw::CreateLooksAndThenWrites,
        Flaw::ReplaceDeletesFirst,
        Flaw::NothingExpires,
        Flaw::DeleteKeepsTheEntry,
    ] {
        let subject = Arc::new(Subject::new(Kind::Flawed(flaw), 0).await);
        let mut seeds = 0..200;
        loop {
            let seed = seeds.next().unwrap_or_else(|| panic!("{flaw:?} went unnoticed"));
            if !history(&subject, seed).await.iter().all(|calls| explains(calls, 0)) {
                break;
            }
        }
    }
}

#[tokio::test]
async fn an_upload_or_an_artifact_that_stays_shows_as_a_leak() {
    for kind in [Kind::DiskArtifacts, Kind::Chunked { instances: 1 }] {
        let subject = Subject::new(kind, 0).await;
        let Node::Artifacts(store) = &subject.nodes[0] else { unreachable!() };
        assert_eq!(subject.leak([].into_iter()).await, None);
        let mut upload = store.begin(None).await.unwrap();
        upload.write(data(1, subject.large.min(MIB))).await.unwrap();
        assert!(subject.leak([].into_iter()).await.is_some());
        upload.commit(Commit::new([key("k")])).await.unwrap();
        assert!(subject.leak([].into_iter()).await.is_some());
        assert_eq!(subject.leak([key("k")].into_iter()).await, None);
    }
}
