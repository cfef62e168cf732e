//! Counting and collecting.

use std::time::Duration;

use writeonce_core::Error;
use writeonce_core::artifact::{ArtifactStoreExt, Count, GcPolicy, Tally};

use super::probe::{LARGE, MEDIUM, Probe, SMALL, data, over, under};
use crate::cases::lifetime::{SHORT, SURELY_GONE};
use crate::probe::{Verdict, ensure};

/// Compares with a list of kind, keys and bytes.
fn expect_tally(got: &Tally, want: &[(u8, u64, usize)], what: &str) -> Verdict {
    let mut tally = Tally::default();
    for &(kind, keys, bytes) in want {
        tally.add(kind, Count { keys, bytes: bytes as u64 });
    }
    ensure!(*got == tally, "{what} gave {got:?} instead of {tally:?}");
    Ok(())
}

pub(super) async fn a_tally_counts_or_is_unsupported(probe: Probe) -> Verdict {
    probe.save(&data(1, SMALL), under([&probe.key("counted")?]).with_kind(201)).await?;
    let count = match probe.peer.tally().await {
        Err(Error::Unsupported(_)) => return Ok(()),
        tally => tally?.of(201),
    };
    ensure!(count.keys >= 1 && count.bytes >= SMALL as u64, "a live artifact gave {count:?}");
    Ok(())
}

pub(super) async fn a_plain_collection_harms_nothing(probe: Probe) -> Verdict {
    let live = probe.key("live")?;
    let late = probe.key("late")?;
    let data = data(1, LARGE);
    probe.save(&data.slice(..MEDIUM), under([&live])).await?;
    let mut writer = probe.store.begin(None).await?;
    writer.write(data.clone()).await?;
    match probe.peer.collect(GcPolicy::default()).await {
        Err(Error::Unsupported(_)) => {
            ensure!(probe.peer.tally().await.is_err(), "the store can count, but not collect");
        }
        removed => expect_tally(&removed?, &[], "a collection without a policy")?,
    }
    writer.commit(under([&late])).await?;
    probe.expect_data(&late, &data, "uploaded during a collection").await?;
    probe.expect_data(&live, &data[..MEDIUM], "after a collection without a policy").await
}

pub(super) async fn a_tally_is_exact(probe: Probe) -> Verdict {
    let keys = (0..5).map(|number| probe.key(number)).collect::<Verdict<Vec<_>>>()?;
    probe.store.clear().await?;
    probe.save(&data(1, MEDIUM), under(&keys[..2]).with_metadata("uncounted")).await?;
    probe.save(&data(2, SMALL), under(&keys[2..4]).with_kind(1)).await?;
    probe.save(&data(3, SMALL), under(&keys[4..]).with_ttl(SHORT)).await?;
    let mut unfinished = probe.store.begin(None).await?;
    unfinished.write(data(4, MEDIUM)).await?;
    probe.pass(SURELY_GONE).await;
    expect_tally(&probe.peer.tally().await?, &[(0, 2, MEDIUM), (1, 2, SMALL)], "a tally")?;
    probe.store.remove(&keys[2]).await?;
    probe.save(&data(5, 7), over(&keys[0]).with_kind(1)).await?;
    let want = [(0, 1, MEDIUM), (1, 2, SMALL + 7)];
    expect_tally(&probe.peer.tally().await?, &want, "a tally after a remove and a replace")
}

pub(super) async fn clearing_removes_all_but_uploads(probe: Probe) -> Verdict {
    let keys = (0..4).map(|number| probe.key(number)).collect::<Verdict<Vec<_>>>()?;
    probe.store.clear().await?;
    probe.save(&data(1, MEDIUM), under(&keys[..2])).await?;
    probe.save(&data(2, SMALL), under(&keys[2..3]).with_kind(9)).await?;
    let mut writer = probe.store.begin(None).await?;
    let late = data(3, LARGE);
    writer.write(late.clone()).await?;
    expect_tally(&probe.peer.clear().await?, &[(0, 2, MEDIUM), (9, 1, SMALL)], "clearing")?;
    for key in &keys {
        probe.expect_miss(key, "after clearing").await?;
    }
    writer.commit(under(&keys[3..])).await?;
    probe.expect_data(&keys[3], &late, "uploaded while the store was cleared").await
}

/// Nothing is opened until the end, so the oldest artifact is also the least recently used.
pub(super) async fn policies_remove_the_oldest(probe: Probe) -> Verdict {
    let keys = (0..5).map(|number| probe.key(number)).collect::<Verdict<Vec<_>>>()?;
    probe.store.clear().await?;
    probe.save(&data(0, SMALL), under(&keys[..1]).with_ttl(SHORT)).await?;
    probe.save(&data(1, MEDIUM), under(&keys[1..2])).await?;
    probe.pass(SURELY_GONE).await;
    probe.save(&data(2, SMALL), under(&keys[2..3])).await?;
    let mut by_age = GcPolicy::default();
    by_age.max_age = Some(Duration::from_secs(5));
    expect_tally(&probe.peer.collect(by_age).await?, &[(0, 1, MEDIUM)], "collecting by age")?;
    probe.expect_miss(&keys[1], "collected by age").await?;

    for (key, size) in keys[3..].iter().zip([SMALL + 1, SMALL + 2]) {
        probe.pass(Duration::from_millis(1100)).await;
        probe.save(&data(size, size), under([key])).await?;
    }
    probe.store.inspect(&keys[2]).await?;
    let mut by_size = GcPolicy::default();
    by_size.target_bytes = Some(2 * SMALL as u64 + 3);
    expect_tally(&probe.peer.collect(by_size).await?, &[(0, 1, SMALL)], "collecting by size")?;
    probe.expect_miss(&keys[2], "collected by size").await?;
    probe.expect_data(&keys[3], &data(SMALL + 1, SMALL + 1), "within the target size").await
}
