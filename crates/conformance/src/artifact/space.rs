//! Data that nobody can read any more is freed.

use std::time::Duration;

use super::probe::{LARGE, Probe, SMALL, data, over, under};
use crate::probe::{LONG, Verdict};

/// Room for an index that grows, and well under [`LARGE`].
const SLACK: u64 = 1 << 20;

async fn occupied(probe: &Probe) -> Verdict<u64> {
    Ok(probe.store.occupancy().await?.map_or(0, |usage| usage.bytes))
}

/// Waits for the occupancy to come down to `limit`, since a store may free in the background.
async fn settles(probe: &Probe, limit: u64, when: &str) -> Verdict {
    let mut excess = 0;
    for _ in 0..1000 {
        excess = occupied(probe).await?.saturating_sub(limit);
        if excess <= SLACK {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    Err(format!("{when}, {excess} bytes too many stayed occupied").into())
}

pub(super) async fn failed_uploads_are_freed(probe: Probe) -> Verdict {
    let key = probe.key("taken")?;
    probe.save(&data(1, SMALL), under([&key])).await?;
    let before = occupied(&probe).await?;
    for commit in [None, Some(under([]))] {
        let mut writer = probe.store.begin(None).await?;
        writer.write(data(2, 2 * LARGE)).await?;
        match commit {
            Some(commit) => drop(writer.commit(commit).await),
            None => drop(writer),
        }
    }
    settles(&probe, before, "after a dropped upload and a failed one").await?;
    probe.save_in_vain(&key, LARGE, LONG).await?;
    settles(&probe, before, "after a refused create").await
}

pub(super) async fn data_is_stored_once_and_freed_with_its_last_key(probe: Probe) -> Verdict {
    let keys = [probe.key(0)?, probe.key(1)?, probe.key(2)?];
    let before = occupied(&probe).await?;
    probe.save(&data(1, LARGE), under(&keys)).await?;
    // A store may spend a good deal on encoding and rounding, but not a second copy.
    settles(&probe, before + LARGE as u64 * 4 / 3, "with three keys on one artifact").await?;
    probe.store.remove(&keys[0]).await?;
    probe.save(&data(2, LARGE), over(&keys[1])).await?;
    probe.store.remove(&keys[1]).await?;
    probe.save(&data(3, SMALL), over(&keys[2])).await?;
    settles(&probe, before, "after every key was removed or replaced").await
}
