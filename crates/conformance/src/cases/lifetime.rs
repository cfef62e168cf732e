//! Time. A store may round by a second either way, so an entry with a TTL of 4 s is expected
//! alive at 1.5 s, which leaves a busy machine 1.5 s of slack, and gone at 5.2 s.

use std::time::Duration;

use writeonce_core::Ttl;

use crate::probe::{LONG, Probe, Verdict, ensure};

pub(crate) const SHORT: Ttl = Ttl::at_least(Duration::from_secs(4));
pub(crate) const STILL_ALIVE: Duration = Duration::from_millis(1500);
pub(crate) const SURELY_GONE: Duration = Duration::from_millis(5200);

pub(super) async fn lives_for_its_ttl_and_no_longer(probe: Probe) -> Verdict {
    let key = probe.key("short")?;
    probe.create(&key, "value", SHORT).await?;
    probe.pass(STILL_ALIVE).await;
    probe.expect_value(&key, "value", "1.5 s into a TTL of 4 s").await?;
    probe.pass(SURELY_GONE - STILL_ALIVE).await;
    probe.expect_miss(&key, "5.2 s into a TTL of 4 s").await
}

/// Nothing reads these keys first, since a read may be what clears an expired entry.
pub(super) async fn an_expired_key_is_free(probe: Probe) -> Verdict {
    let reused = probe.key("reused")?;
    let deleted = probe.key("deleted")?;
    probe.create(&reused, "old", SHORT).await?;
    probe.create(&deleted, "old", SHORT).await?;
    probe.pass(SURELY_GONE).await;
    probe.create(&reused, "new", LONG).await?;
    probe.expect_value(&reused, "new", "after an expired key was used again").await?;
    ensure!(!probe.store.delete(&deleted).await?, "a delete of an expired key gave true");
    Ok(())
}

pub(super) async fn a_refused_create_keeps_the_ttl(probe: Probe) -> Verdict {
    let short = probe.key("short")?;
    let long = probe.key("long")?;
    probe.create(&long, "value", LONG).await?;
    probe.create_in_vain(&long, SHORT).await?;
    probe.create(&short, "value", SHORT).await?;
    probe.create_in_vain(&short, LONG).await?;
    probe.pass(SURELY_GONE).await;
    probe.expect_miss(&short, "after a refused create with a longer TTL").await?;
    probe.expect_value(&long, "value", "after a refused create with a shorter TTL").await
}

pub(super) async fn a_replace_sets_the_ttl(probe: Probe) -> Verdict {
    let shortened = probe.key("shortened")?;
    let extended = probe.key("extended")?;
    let unbounded = probe.key("unbounded")?;
    probe.replace(&shortened, "old", LONG).await?;
    probe.replace(&shortened, "new", SHORT).await?;
    for (key, ttl) in [(&extended, LONG), (&unbounded, Ttl::FOREVER)] {
        probe.create(key, "old", SHORT).await?;
        probe.replace(key, "new", ttl).await?;
    }
    probe.pass(SURELY_GONE).await;
    let kept = probe.expect_value(&unbounded, "new", "after a replace with no expiry").await;
    probe.store.delete(&unbounded).await?;
    kept?;
    probe.expect_miss(&shortened, "after a replace with a shorter TTL").await?;
    probe.expect_value(&extended, "new", "after a replace with a longer TTL").await
}

pub(super) async fn reads_do_not_extend_life(probe: Probe) -> Verdict {
    let key = probe.key("read")?;
    probe.create(&key, "value", SHORT).await?;
    for _ in 0..10 {
        probe.store.get(&key).await?;
        probe.pass(SURELY_GONE / 10).await;
    }
    probe.expect_miss(&key, "past its TTL, having been read all along").await
}

/// Past memcached's 30 days, 32-bit milliseconds, the year 2038 and signed 32-bit seconds.
pub(crate) fn long_ttls() -> impl Iterator<Item = Ttl> {
    const DAY: u64 = 86_400;
    let finite = [31 * DAY, 50 * DAY, 15 * 365 * DAY, (1 << 31) + 1, u64::from(u32::MAX) - 1];
    finite.map(crate::probe::seconds).into_iter().chain([Ttl::FOREVER])
}

pub(super) async fn long_ttls_are_not_misread(probe: Probe) -> Verdict {
    let entries = long_ttls().map(|ttl| Ok((probe.key(format!("{ttl:?}"))?, ttl)));
    let entries = entries.collect::<Verdict<Vec<_>>>()?;
    let verdict = async {
        for (key, ttl) in &entries {
            probe.create(key, "value", *ttl).await?;
        }
        probe.pass(SURELY_GONE).await;
        for (key, _) in &entries {
            probe.expect_value(key, "value", "a few seconds into a long TTL").await?;
        }
        Ok(())
    }
    .await;
    for (key, _) in &entries {
        probe.store.delete(key).await?;
    }
    verdict
}
