//! A store that is damaged, full, or down.

use futures_util::future::BoxFuture;
use writeonce_core::artifact::ArtifactStoreExt;
use writeonce_core::{Bytes, Error, Key, PutOutcome};

use super::probe::{LARGE, MEDIUM, Probe, SMALL, data, drain, over, under};
use crate::cases::failure::answer;
use crate::probe::{Verdict, ensure};

/// What a [damage hook](crate::ArtifactSuite::with_damage) is asked to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Damage {
    /// The only key of the artifact, which is the last one committed.
    pub key: Key,
    /// 32 bytes that are in the middle of its data and nowhere else in the store. A hook can find
    /// the file or record to harm by them.
    pub marker: Bytes,
    /// What to do to that file or record.
    pub harm: Harm,
}

/// A way to damage stored data. The enum is closed, so that a hook handles every one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Harm {
    /// Change a byte of the data, such as the marker's first.
    Flip,
    /// Cut the data short, such as at the marker.
    Truncate,
    /// Delete the file or record.
    Lose,
}

impl Harm {
    /// What becomes of a file or record whose marker is at `place`, or `None` if it is lost.
    pub fn apply(self, mut bytes: Vec<u8>, place: usize) -> Option<Vec<u8>> {
        match self {
            Self::Flip => bytes[place] ^= 1,
            Self::Truncate => bytes.truncate(place),
            Self::Lose => return None,
        }
        Some(bytes)
    }
}

pub(super) type DamageHook = Box<dyn Fn(Damage) -> BoxFuture<'static, ()> + Send + Sync>;

/// Data, and the marker in its middle.
fn marked_data(size: usize) -> (Bytes, Bytes) {
    let marker = data(fastrand::usize(..), 32);
    let mut marked = data(1, size).to_vec();
    marked[size / 2..][..32].copy_from_slice(&marker);
    (marked.into(), marker)
}

pub(super) async fn damage_is_never_served(probe: Probe, damage: DamageHook) -> Verdict {
    for harm in [Harm::Flip, Harm::Truncate, Harm::Lose] {
        for size in [SMALL, LARGE] {
            let key = probe.key(format!("{harm:?}{size}"))?;
            let when = format!("after {harm:?} on {size} bytes");
            let (marked, marker) = marked_data(size);
            probe.save(&marked, under([&key])).await?;
            damage(Damage { key: key.clone(), marker, harm }).await;

            if let Ok(Some(mut artifact)) = probe.store.open(&key).await {
                let (read, end) = drain(&mut *artifact.reader).await?;
                ensure!(marked.starts_with(&read), "{when}, a reader gave wrong bytes");
                ensure!(read.len() < size, "{when}, all was read: did the hook do no harm?");
                ensure!(end.is_err(), "{when}, a reader ended early without an error");
            }
            probe.expect_miss(&key, &format!("{when} and one read")).await?;
            let repair = data(2, SMALL);
            probe.save(&repair, under([&key])).await?;
            probe.expect_data(&key, &repair, &format!("{when} and a new create")).await?;
        }
        let key = probe.key(format!("{harm:?}verified"))?;
        let (marked, marker) = marked_data(MEDIUM);
        probe.save(&marked, under([&key])).await?;
        damage(Damage { key: key.clone(), marker, harm }).await;
        ensure!(!probe.store.verify(&key).await?, "after {harm:?}, verify found no damage");
        probe.expect_miss(&key, &format!("after {harm:?} and verify")).await?;
    }
    Ok(())
}

pub(super) async fn acknowledged_commits_are_kept(probe: Probe) -> Verdict {
    let data = data(1, MEDIUM);
    let mut previous = None;
    for index in 0..(probe.fill_bytes / MEDIUM).max(4) {
        let key = probe.key(index)?;
        match probe.store.store_bytes(data.clone(), under([&key])).await {
            Ok(outcomes) if outcomes == [PutOutcome::Stored] => {}
            Err(Error::Full(_)) => continue,
            other => return Err(format!("a create under a free key gave {other:?}").into()),
        }
        if let Some(key) = previous.replace(key) {
            probe.expect_data(&key, &data, "one commit after it was acknowledged").await?;
        }
    }
    Ok(())
}

pub(super) async fn failures_are_errors(probe: Probe, outage: BoxFuture<'static, ()>) -> Verdict {
    let taken = probe.key("taken")?;
    let store = &probe.store;
    let large = data(1, LARGE);
    probe.save(&large, under([&taken])).await?;
    let mut reader = probe.reader(&taken).await?;
    let mut writer = store.begin(None).await?;
    writer.write(data(2, MEDIUM)).await?;
    outage.await;

    if let Some(Ok((read, Ok(())))) = answer(async { Ok(drain(&mut *reader).await) }).await {
        ensure!(read == large, "during an outage, a reader ended early without an error");
    }
    let commit = answer(writer.commit(under([&probe.key("begun")?]))).await;
    ensure!(commit.is_none(), "during an outage, a commit gave {commit:?}");
    // The first call may be the one that finds a broken connection, so the second round matters.
    for round in 0..2 {
        let opened = answer(store.open(&taken)).await.map(|found| found.is_some());
        let inspected = answer(store.inspect(&taken)).await.map(|found| found.is_some());
        let missed = [opened, inspected].contains(&Some(false));
        ensure!(!missed, "during an outage, a present key was a miss");
        for commit in [under([&probe.key(round)?]), over(&taken)] {
            let outcomes = answer(store.store_bytes(data(2, SMALL), commit)).await;
            ensure!(outcomes.is_none(), "during an outage, a commit gave {outcomes:?}");
        }
        let removed = answer(store.remove(&taken)).await;
        ensure!(removed.is_none(), "during an outage, a remove gave {removed:?}");
        let keys = answer(store.tally()).await.map(|tally| tally.total().keys);
        ensure!(keys != Some(0), "during an outage, a tally found nothing");
        ensure!(answer(store.ready()).await.is_none(), "during an outage, the store was ready");
    }
    Ok(())
}
