//! Several callers on one key.

use writeonce_core::PutOutcome;
use writeonce_core::artifact::ArtifactStoreExt;

use super::probe::{LARGE, MEDIUM, Probe, SMALL, data, drain, is_true_to, over, under};
use crate::cases::races::{RACERS, winners};
use crate::probe::{Verdict, ensure};

const SIZES: [usize; 8] = [SMALL, SMALL, SMALL, MEDIUM, SMALL, SMALL, SMALL, MEDIUM];

pub(super) async fn one_create_wins(probe: Probe) -> Verdict {
    for (round, size) in SIZES.into_iter().enumerate() {
        let key = probe.key(round)?;
        let won = winners(&probe, |store, racer| {
            let data = data(racer, size);
            let commit = under([&key]);
            async move { Ok(store.store_bytes(data, commit).await? == [PutOutcome::Stored]) }
        })
        .await?;
        ensure!(won.len() == 1, "{} of {RACERS} racing creates were stored", won.len());
        probe.expect_data(&key, &data(won[0], size), "after a race").await?;
    }
    Ok(())
}

pub(super) async fn one_remove_wins(probe: Probe) -> Verdict {
    for (round, size) in SIZES.into_iter().enumerate() {
        let key = probe.key(round)?;
        probe.save(&data(1, size), under([&key])).await?;
        let won = winners(&probe, |store, _| {
            let key = key.clone();
            async move { store.remove(&key).await }
        })
        .await?;
        ensure!(won.len() == 1, "{} of {RACERS} racing removes gave true", won.len());
    }
    Ok(())
}

pub(super) async fn readers_see_whole_artifacts(probe: Probe) -> Verdict {
    watch_replaces(&probe, true).await?;
    // A watcher that does not stop to read looks often enough to find a short gap.
    watch_replaces(&probe, false).await
}

async fn watch_replaces(probe: &Probe, reading: bool) -> Verdict {
    let key = probe.key(reading)?;
    let versions = [data(1, SMALL), data(2, MEDIUM)];
    probe.save(&versions[0], over(&key).with_metadata(vec![0])).await?;
    let writer = tokio::spawn({
        let probe = probe.clone();
        let key = key.clone();
        let versions = versions.clone();
        async move {
            for version in [1, 0].repeat(10) {
                let commit = over(&key).with_metadata(vec![version]);
                probe.save(&versions[usize::from(version)], commit).await?;
                tokio::task::yield_now().await;
            }
            Verdict::Ok(())
        }
    });
    while !writer.is_finished() {
        let Some(mut artifact) = probe.peer.open(&key).await? else {
            return Err("during a replace, a reader saw a miss".to_owned().into());
        };
        let want = &versions[usize::from(artifact.info.metadata[..] == [1])];
        let whole = !reading || is_true_to(want, &drain(&mut *artifact.reader).await?);
        ensure!(whole, "during a replace, a reader saw a mix of two artifacts");
        tokio::task::yield_now().await;
    }
    writer.await??;
    probe.expect_data(&key, &versions[0], "after the last replace").await
}

pub(super) async fn a_reader_keeps_to_its_artifact(probe: Probe) -> Verdict {
    let key = probe.key("read")?;
    let old = data(1, LARGE);
    let new = data(2, LARGE);
    probe.save(&old, under([&key])).await?;
    let mut unread = probe.reader(&key).await?;
    let mut begun = probe.reader(&key).await?;
    let first = begun.read().await?.unwrap_or_default();
    probe.peer.store_bytes(new.clone(), over(&key)).await?;
    let steady = old.starts_with(&first)
        && is_true_to(&old[first.len()..], &drain(&mut *begun).await?)
        && is_true_to(&old, &drain(&mut *unread).await?);
    ensure!(steady, "after a replace, a reader gave other data than it had opened");
    probe.expect_data(&key, &new, "after readers of its former artifact ended").await?;

    let mut reader = probe.reader(&key).await?;
    probe.peer.remove(&key).await?;
    let steady = is_true_to(&new, &drain(&mut *reader).await?);
    ensure!(steady, "after a remove, a reader gave other data than it had opened");
    Ok(())
}
