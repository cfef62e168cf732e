//! Time, with the margins of the value suite.

use writeonce_core::Ttl;

use super::probe::{MEDIUM, Probe, SMALL, data, over, under};
use crate::cases::lifetime::{SHORT, STILL_ALIVE, SURELY_GONE, long_ttls};
use crate::probe::{LONG, Verdict, ensure};

/// Nothing reads the last two keys first, since a read may be what clears an expired artifact.
pub(super) async fn lives_for_its_ttl_and_no_longer(probe: Probe) -> Verdict {
    let read = probe.key("read")?;
    let reused = probe.key("reused")?;
    let removed = probe.key("removed")?;
    let old = data(1, SMALL);
    let new = data(2, SMALL);
    probe.save(&data(3, MEDIUM), under([&reused, &removed]).with_ttl(SHORT)).await?;
    probe.save(&old, under([&read]).with_ttl(SHORT)).await?;
    probe.pass(STILL_ALIVE).await;
    probe.expect_data(&read, &old, "1.5 s into a TTL of 4 s").await?;
    probe.pass(SURELY_GONE - STILL_ALIVE).await;
    probe.expect_miss(&read, "5.2 s into a TTL of 4 s").await?;
    ensure!(!probe.store.remove(&removed).await?, "a remove of an expired key gave true");
    probe.save(&new, under([&reused])).await?;
    probe.expect_data(&reused, &new, "after an expired key was used again").await
}

pub(super) async fn the_ttl_counts_from_the_commit(probe: Probe) -> Verdict {
    let key = probe.key("slow")?;
    let data = data(1, MEDIUM);
    let mut writer = probe.store.begin(None).await?;
    writer.write(data.clone()).await?;
    probe.pass(SURELY_GONE).await;
    writer.commit(under([&key]).with_ttl(SHORT)).await?;
    probe.expect_data(&key, &data, "after an upload that took longer than its TTL").await
}

pub(super) async fn a_refused_create_changes_nothing(probe: Probe) -> Verdict {
    let short = probe.key("short")?;
    let long = probe.key("long")?;
    let data = data(1, MEDIUM);
    probe.save(&data, under([&long])).await?;
    probe.save_in_vain(&long, MEDIUM, SHORT).await?;
    probe.save(&data, under([&short]).with_ttl(SHORT)).await?;
    probe.save_in_vain(&short, SMALL, LONG).await?;
    probe.pass(SURELY_GONE).await;
    probe.expect_miss(&short, "after a refused create with a longer TTL").await?;
    probe.expect_data(&long, &data, "after a refused create with a shorter TTL").await
}

pub(super) async fn a_replace_sets_the_ttl(probe: Probe) -> Verdict {
    let shortened = probe.key("shortened")?;
    let extended = probe.key("extended")?;
    let old = data(1, SMALL);
    let new = data(2, MEDIUM);
    probe.save(&old, over(&shortened)).await?;
    probe.save(&new, over(&shortened).with_ttl(SHORT)).await?;
    probe.save(&old, over(&extended).with_ttl(SHORT)).await?;
    probe.save(&new, over(&extended)).await?;
    probe.pass(SURELY_GONE).await;
    probe.expect_miss(&shortened, "after a replace with a shorter TTL").await?;
    probe.expect_data(&extended, &new, "after a replace with a longer TTL").await
}

pub(super) async fn reads_do_not_extend_life(probe: Probe) -> Verdict {
    let key = probe.key("read")?;
    let data = data(1, SMALL);
    probe.save(&data, under([&key]).with_ttl(SHORT)).await?;
    for _ in 0..2 {
        probe.expect_data(&key, &data, "read again and again").await?;
    }
    for _ in 0..10 {
        probe.store.open(&key).await?;
        probe.pass(SURELY_GONE / 10).await;
    }
    probe.expect_miss(&key, "past its TTL, having been read all along").await
}

pub(super) async fn long_ttls_are_not_misread(probe: Probe) -> Verdict {
    let named = |ttl: Ttl| Ok((probe.key(format!("{ttl:?}"))?, ttl));
    let keys = long_ttls().map(named).collect::<Verdict<Vec<_>>>()?;
    let data = data(1, MEDIUM);
    let verdict = async {
        for (key, ttl) in &keys {
            probe.save(&data, under([key]).with_ttl(*ttl)).await?;
        }
        probe.pass(SURELY_GONE).await;
        for (key, _) in &keys {
            probe.expect_data(key, &data, "a few seconds into a long TTL").await?;
        }
        Ok(())
    }
    .await;
    for (key, _) in &keys {
        probe.store.remove(key).await?;
    }
    verdict
}
