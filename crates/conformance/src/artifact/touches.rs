//! `ArtifactStore::touch_many`, `record_uses` and `verify`.

use super::probe::{LARGE, Probe, SMALL, data, under};
use crate::probe::{Verdict, ensure};

pub(super) async fn answers_follow_the_order(probe: Probe) -> Verdict {
    let keys = ["small", "absent", "large", "small"].map(|name| probe.key(name));
    let keys = keys.into_iter().collect::<Verdict<Vec<_>>>()?;
    let large = data(2, LARGE);
    probe.save(&data(1, SMALL), under([&keys[0]])).await?;
    probe.save(&large, under([&keys[2]])).await?;
    let found = probe.peer.touch_many(&keys).await?;
    let sizes: Vec<_> = found.iter().map(|info| info.as_ref().map(|it| it.size as usize)).collect();
    let want = [Some(SMALL), None, Some(LARGE), Some(SMALL)];
    ensure!(sizes == want, "a touch gave the sizes {sizes:?} for {want:?}");
    let used = keys.iter().zip(found).filter_map(|(key, info)| Some((key.clone(), info?)));
    probe.peer.record_uses(&used.collect::<Vec<_>>()).await?;
    for (key, size) in keys.iter().zip(want) {
        let is_sound = probe.peer.verify(key).await?;
        ensure!(is_sound == size.is_some(), "verify gave {is_sound} for the size {size:?}");
    }
    probe.expect_data(&keys[2], &large, "after a touch").await
}
