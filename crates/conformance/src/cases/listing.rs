//! `Store::list`.

use std::collections::BTreeSet;

use writeonce_core::{Error, Key, WriteMode};

use super::lifetime::{SHORT, SURELY_GONE};
use crate::probe::{LONG, Probe, Verdict, ensure, entry};

async fn list_all(probe: &Probe, name: &str) -> Result<BTreeSet<Key>, Error> {
    let prefix = format!("{}{name}", probe.tag);
    let mut keys = BTreeSet::new();
    let mut cursor = None;
    loop {
        let page = probe.peer.list(&prefix, cursor).await?;
        keys.extend(page.keys);
        cursor = page.next;
        if cursor.is_none() {
            return Ok(keys);
        }
    }
}

async fn declines(probe: &Probe) -> Verdict {
    let result = list_all(probe, "").await;
    ensure!(
        matches!(result, Err(Error::Unsupported(_))),
        "a store that declares no listing gave {result:?} instead of Unsupported"
    );
    Ok(())
}

pub(super) async fn lists_the_live_keys_under_a_prefix(probe: Probe) -> Verdict {
    if !probe.store.capabilities().listing {
        return declines(&probe).await;
    }
    let mut want =
        (0..300).map(|n| probe.key(format!("in/{n}"))).collect::<Verdict<BTreeSet<_>>>()?;
    let outside = probe.key("out/0")?;
    let batch = want.iter().chain([&outside]).map(|key| entry(key, "value", LONG)).collect();
    probe.store.put_many(batch, WriteMode::Create).await?;
    if let Some(deleted) = want.pop_first() {
        probe.store.delete(&deleted).await?;
    }
    let listed = list_all(&probe, "in/").await?;
    let odd_one = listed.symmetric_difference(&want).next();
    ensure!(
        odd_one.is_none(),
        "{} keys were listed for {}, differing in {odd_one:?}",
        listed.len(),
        want.len()
    );
    for pattern in ["*", "i?", "i_", "%", "[i]", "IN/"] {
        let listed = list_all(&probe, pattern).await?;
        ensure!(listed.is_empty(), "the prefix {pattern:?} matched {:?}", listed.first());
    }
    Ok(())
}

pub(super) async fn expired_keys_are_not_listed(probe: Probe) -> Verdict {
    if !probe.store.capabilities().listing {
        return declines(&probe).await;
    }
    probe.create(&probe.key("short")?, "value", SHORT).await?;
    probe.pass(SURELY_GONE).await;
    let listed = list_all(&probe, "").await?;
    ensure!(listed.is_empty(), "the expired {listed:?} was listed");
    Ok(())
}
