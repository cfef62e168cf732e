//! Odd keys, and several keys on one artifact.

use writeonce_core::Key;
use writeonce_core::PutOutcome::{AlreadyExists, Stored};
use writeonce_core::artifact::{ArtifactStoreExt, MAX_KEY_BYTES, MAX_KEYS};

use super::probe::{MEDIUM, Probe, SMALL, data, over, under};
use crate::probe::{Verdict, ensure};

pub(super) async fn any_key_is_carried(probe: Probe) -> Verdict {
    let padding = "k".repeat(MAX_KEY_BYTES - probe.tag.len() - 1);
    let longest = ["a", "b"].map(|last| format!("{padding}{last}"));
    let odd =
        ["a", "A", "a ", "a%20", "a\0", "a\r\nb", "a/b", "a/../a", "/..", "*", "é", "e\u{301}"];
    let names = odd.into_iter().chain(longest.iter().map(String::as_str));
    let keys = names.map(|name| probe.key(name)).collect::<Verdict<Vec<_>>>()?;
    for (seed, key) in keys.iter().enumerate() {
        probe.save(&data(seed, SMALL), under([key])).await?;
    }
    let too_long = Key::new(format!("{}{}z", probe.tag, longest[0]))?;
    probe.expect_miss(&too_long, "being past the limit").await?;
    ensure!(!probe.store.remove(&too_long).await?, "a key past the limit was removed");
    for (seed, key) in keys.iter().enumerate() {
        probe.expect_data(key, &data(seed, SMALL), "among similar keys").await?;
    }
    Ok(())
}

pub(super) async fn outcomes_follow_the_keys(probe: Probe) -> Verdict {
    for size in [SMALL, MEDIUM] {
        let taken = probe.key(format!("taken{size}"))?;
        let free = probe.key(size)?;
        let old = data(1, size);
        let new = data(2, size);
        probe.save(&old, under([&taken])).await?;
        let commit = under([&taken, &free, &taken, &free]);
        let outcomes = probe.store.store_bytes(new.clone(), commit).await?;
        ensure!(
            outcomes == [AlreadyExists, Stored, AlreadyExists, Stored],
            "a taken key and a free one, each named twice, gave {outcomes:?}"
        );
        probe.expect_data(&taken, &old, "having refused a create").await?;
        probe.expect_data(&free, &new, "beside a key that refused it").await?;
    }
    Ok(())
}

pub(super) async fn other_keys_keep_the_artifact(probe: Probe) -> Verdict {
    for size in [SMALL, MEDIUM] {
        let key = |name| probe.key(format!("{name}{size}"));
        let removed = key("removed")?;
        let replaced = key("replaced")?;
        let kept = key("kept")?;
        let old = data(1, size);
        let new = data(2, size);
        probe.save(&old, under([&removed, &kept, &replaced])).await?;
        probe.peer.remove(&removed).await?;
        probe.expect_data(&replaced, &old, "after another of its keys was removed").await?;
        probe.save(&new, over(&replaced)).await?;
        probe.expect_data(&kept, &old, "after another of its keys was replaced").await?;
        probe.store.remove(&kept).await?;
        probe.expect_data(&replaced, &new, "after its former artifact was removed").await?;
        probe.expect_miss(&removed, "after its removal").await?;
    }
    Ok(())
}

pub(super) async fn the_most_keys_are_carried(probe: Probe) -> Verdict {
    let keys = (0..MAX_KEYS).map(|number| probe.key(number)).collect::<Verdict<Vec<_>>>()?;
    let data = data(1, SMALL);
    probe.save(&data, under(&keys)).await?;
    for key in keys.iter().step_by(93) {
        probe.expect_data(key, &data, "as one of the most keys allowed").await?;
        probe.store.remove(key).await?;
    }
    Ok(())
}

pub(super) async fn a_remove_frees_its_key(probe: Probe) -> Verdict {
    let key = probe.key("removed")?;
    for size in [SMALL, MEDIUM, 0] {
        ensure!(!probe.store.remove(&key).await?, "a remove of a free key gave true");
        probe.save(&data(size, size), under([&key])).await?;
        ensure!(probe.peer.remove(&key).await?, "a remove of a taken key gave false");
        probe.expect_miss(&key, "after its removal").await?;
    }
    Ok(())
}
