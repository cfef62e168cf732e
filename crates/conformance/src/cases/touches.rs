//! `Store::touch_entries`.

use std::slice;

use writeonce_core::WriteMode;

use super::lifetime::{SHORT, SURELY_GONE};
use crate::probe::{LONG, Probe, Verdict, ensure, entry};

pub(super) async fn answers_follow_the_order(probe: Probe) -> Verdict {
    let mut keys = (0..70).map(|number| probe.key(number)).collect::<Verdict<Vec<_>>>()?;
    let stored = keys.iter().step_by(3).map(|key| entry(key, "value", LONG)).collect();
    probe.store.put_many(stored, WriteMode::Create).await?;
    let mut want: Vec<_> = (0..keys.len()).map(|number| number % 3 == 0).collect();
    keys.push(keys[0].clone());
    want.push(true);
    let found = probe.peer.touch_entries(&keys).await?;
    ensure!(found == want, "of every third key and the first again, a touch found {found:?}");
    let found = probe.peer.touch_entries(&[]).await?;
    ensure!(found.is_empty(), "a touch of no keys found {found:?}");
    probe.expect_value(&keys[0], "value", "after a touch").await?;
    probe.expect_miss(&keys[1], "after a touch").await
}

pub(super) async fn touches_do_not_extend_life(probe: Probe) -> Verdict {
    let key = probe.key("touched")?;
    probe.create(&key, "value", SHORT).await?;
    for _ in 0..10 {
        probe.store.touch_entries(slice::from_ref(&key)).await?;
        probe.pass(SURELY_GONE / 10).await;
    }
    let found = probe.store.touch_entries(slice::from_ref(&key)).await?;
    ensure!(found == [false], "past its TTL, having been touched all along, it gave {found:?}");
    Ok(())
}
