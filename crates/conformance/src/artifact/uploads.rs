//! Uploads that are unfinished or refused, and calls that are dropped.

use futures_util::FutureExt;
use writeonce_core::artifact::{ArtifactStoreExt, MAX_KEY_BYTES, MAX_KEYS, MAX_METADATA_BYTES};
use writeonce_core::{Error, Key, PutOutcome, WriteMode};

use super::probe::{LARGE, MEDIUM, Probe, SMALL, data, is_true_to, over, under};
use crate::cases::dropped::abandon;
use crate::probe::{Verdict, ensure};

/// An upload learns its keys last, so here it can only show by disturbing other artifacts. That it
/// does not show in a tally is tested with the tallies.
pub(super) async fn nothing_shows_before_the_commit(probe: Probe) -> Verdict {
    let old = probe.key("old")?;
    let new = probe.key("new")?;
    let data = [data(1, SMALL), data(2, LARGE)];
    probe.save(&data[0], under([&old])).await?;
    let mut slow = probe.store.begin(None).await?;
    let mut dropped = probe.store.begin(None).await?;
    slow.write(data[1].slice(..LARGE / 2)).await?;
    dropped.write(data[0].clone()).await?;
    probe.expect_data(&old, &data[0], "during other uploads").await?;
    probe.save(&data[0], under([&new])).await?;
    drop(dropped);
    slow.write(data[1].slice(LARGE / 2..)).await?;
    slow.commit(under([&old, &new]).with_mode(WriteMode::Replace)).await?;
    probe.expect_data(&old, &data[1], "after an upload that others overlapped").await?;
    probe.expect_data(&new, &data[1], "after an upload that others overlapped").await
}

pub(super) async fn a_bad_commit_changes_no_key(probe: Probe) -> Verdict {
    let taken = probe.key("taken")?;
    let free = probe.key("free")?;
    let old = data(1, SMALL);
    probe.save(&old, under([&taken])).await?;
    let both = under([&taken, &free]).with_mode(WriteMode::Replace);
    let mut long = both.clone();
    let mut many = both.clone();
    long.keys.push(Key::new("k".repeat(MAX_KEY_BYTES + 1))?);
    for number in 1..MAX_KEYS {
        many.keys.push(probe.key(number)?);
    }
    for (what, commit) in [("no key", under([])), ("a long key", long), ("too many keys", many)] {
        let result = probe.store.store_bytes(data(2, SMALL), commit).await.map(drop);
        ensure!(matches!(result, Err(Error::InvalidKey { .. })), "{what} gave {result:?}");
    }
    let heavy = both.clone().with_metadata(vec![0; MAX_METADATA_BYTES + 1]);
    let result = probe.store.store_bytes(data(2, SMALL), heavy).await;
    ensure!(matches!(result, Err(Error::TooLarge { .. })), "too much metadata gave {result:?}");

    for (claim, size) in [(SMALL, SMALL - 1), (SMALL, SMALL + 1), (MEDIUM + 1, MEDIUM), (0, 1)] {
        let mut writer = probe.store.begin(Some(claim as u64)).await?;
        // A writer may refuse the excess at once.
        let written = writer.write(data(2, size)).await;
        let committed = writer.commit(both.clone()).await;
        ensure!(committed.is_err(), "{size} bytes, announced as {claim}, were committed");
        let result = written.and(committed);
        let refused = matches!(result, Err(Error::InvalidValue { .. }));
        ensure!(refused, "{size} bytes, announced as {claim}, gave {result:?}");
    }
    probe.expect_data(&taken, &old, "after refused commits").await?;
    probe.expect_miss(&free, "after refused commits").await
}

pub(super) async fn a_claimed_size_evicts_nothing(probe: Probe) -> Verdict {
    let key = probe.key("bystander")?;
    let data = data(1, SMALL);
    probe.save(&data, under([&key])).await?;
    let budget = probe.store.occupancy().await?.and_then(|usage| usage.max_bytes);
    if let Some(budget) = budget.filter(|&budget| budget < u64::MAX) {
        for size in [budget + 1, u64::MAX] {
            let result = probe.store.begin(Some(size)).await.map(drop);
            let refused = matches!(result, Err(Error::TooLarge { .. }));
            ensure!(refused, "a size of {size} against a budget of {budget} gave {result:?}");
        }
    }
    let mut claims = Vec::new();
    for _ in 0..4 {
        claims.push(probe.store.begin(Some(budget.unwrap_or(u64::MAX) / 2)).await);
    }
    probe.expect_data(&key, &data, "after sizes were claimed and nothing written").await
}

pub(super) async fn a_dropped_write_fails_the_commit(probe: Probe) -> Verdict {
    let key = probe.key("dropped")?;
    let data = data(1, LARGE);
    let mut writer = probe.store.begin(None).await?;
    for _ in 0..3 {
        if !matches!(writer.write(data.clone()).now_or_never(), Some(Ok(()))) {
            let result = writer.commit(under([&key])).await;
            ensure!(result.is_err(), "after a dropped write, a commit gave {result:?}");
            return probe.expect_miss(&key, "after a dropped write").await;
        }
    }
    // The writer never waits, so there is no point at which to drop a write.
    Ok(())
}

pub(super) async fn a_dropped_commit_is_whole_or_absent(probe: Probe) -> Verdict {
    for (round, size) in [[SMALL; 4], [MEDIUM; 4]].concat().into_iter().enumerate() {
        let key = probe.key(round)?;
        let first = data(1, size);
        let later = data(2, SMALL);
        let mut writer = probe.store.begin(None).await?;
        writer.write(first.clone()).await?;
        abandon(writer.commit(under([&key])), round).await;
        let outcomes = probe.store.store_bytes(later.clone(), under([&key])).await?;
        let want = if outcomes == [PutOutcome::Stored] { &later } else { &first };
        probe.expect_data(&key, want, "after a dropped commit and another").await?;
    }
    Ok(())
}

pub(super) async fn a_dropped_read_skips_nothing(probe: Probe) -> Verdict {
    let key = probe.key("read")?;
    let data = data(1, LARGE);
    probe.save(&data, over(&key)).await?;
    let mut reader = probe.reader(&key).await?;
    let mut read = Vec::new();
    let mut impatient = false;
    let end = loop {
        impatient = !impatient;
        let answer =
            if impatient { reader.read().now_or_never() } else { Some(reader.read().await) };
        match answer {
            None => {}
            Some(Ok(Some(piece))) if !piece.is_empty() && read.len() <= LARGE => {
                read.extend_from_slice(&piece);
            }
            Some(end) => break end.map(drop),
        }
    };
    ensure!(is_true_to(&data, &(read, end)), "dropped reads skipped or repeated data");
    probe.expect_data(&key, &data, "after dropped reads").await
}
