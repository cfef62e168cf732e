//! What goes in comes out.

use std::sync::Arc;
use std::time::Duration;

use writeonce_core::{Bytes, Clock, SystemClock, Ttl};

use super::probe::{LARGE, MEDIUM, Probe, SMALL, data, drain, over, under};
use crate::probe::{LONG, Verdict, ensure};

pub(super) async fn is_ready(probe: Probe) -> Verdict {
    Ok(probe.store.ready().await?)
}

pub(super) async fn a_commit_is_readable_at_once(probe: Probe) -> Verdict {
    for size in [SMALL, MEDIUM] {
        let key = probe.key(size)?;
        let data = data(size, size);
        probe.expect_miss(&key, "before any commit").await?;
        probe.save(&data, under([&key])).await?;
        probe.expect_data(&key, &data, "right after its commit").await?;
    }
    Ok(())
}

pub(super) async fn data_comes_back_unchanged(probe: Probe) -> Verdict {
    let sizes = [0, 1, SMALL, 4096, 65_535, 65_536, 65_537, 1 << 20, LARGE];
    for (turn, size) in sizes.into_iter().enumerate() {
        let key = probe.key(size)?;
        let data = data(size, size);
        let mut writer = probe.store.begin((turn % 2 == 0).then_some(size as u64)).await?;
        let mut rest = data.clone();
        for length in [1, 0, 1000, 70_000, 3, usize::MAX] {
            writer.write(rest.split_to(length.min(rest.len()))).await?;
        }
        writer.commit(under([&key])).await?;
        probe.expect_data(&key, &data, "written in uneven pieces").await?;
    }
    let key = probe.key("unwritten")?;
    probe.store.begin(None).await?.commit(under([&key])).await?;
    probe.expect_data(&key, b"", "committed without a write").await
}

pub(super) async fn metadata_comes_back_unchanged(probe: Probe) -> Verdict {
    for (size, length) in [(SMALL, 0), (0, SMALL), (MEDIUM, SMALL), (0, MEDIUM), (SMALL, LARGE)] {
        let key = probe.key(format!("{size}-{length}"))?;
        let metadata = data(1, length);
        let data = data(2, size);
        probe.save(&data, under([&key]).with_metadata(metadata.clone())).await?;
        let opened = probe.peer.open(&key).await?.map(|artifact| artifact.info);
        for info in [opened, probe.peer.inspect(&key).await?] {
            let kept = info.is_some_and(|info| info.metadata == metadata);
            ensure!(kept, "{length} bytes of metadata did not come back");
        }
        probe.expect_data(&key, &data, "stored with metadata").await?;
    }
    Ok(())
}

pub(super) async fn is_described_truly(probe: Probe) -> Verdict {
    // A manual clock is exact. The real one may be another machine's.
    let (clock, slack): (Box<dyn Clock>, _) = match probe.clock.clone() {
        Some(clock) => (Box::new(clock), Duration::from_millis(1)),
        None => (Box::new(SystemClock::default()), Duration::from_secs(2)),
    };
    for (size, ttl, kind) in [(SMALL, LONG, 0), (MEDIUM, LONG, 255), (SMALL, Ttl::FOREVER, 7)] {
        let key = probe.key(kind)?;
        let start = clock.now();
        probe.save(&data(1, size), under([&key]).with_ttl(ttl).with_kind(kind)).await?;
        let opened = probe.peer.open(&key).await?.map(|artifact| artifact.info);
        let inspected = probe.peer.inspect(&key).await?;
        probe.store.remove(&key).await?;
        ensure!(opened == inspected, "open gave {opened:?}, and inspect {inspected:?}");
        let info = opened.ok_or_else(|| "a committed artifact was a miss".to_owned())?;
        let timely = (start - slack..=clock.now() + slack).contains(&info.created);
        let expires_duly = match (info.expires, ttl.as_duration()) {
            (Some(at), Some(ttl)) => at.abs_diff(info.created + ttl) <= Duration::from_secs(1),
            (at, ttl) => at == ttl,
        };
        ensure!(
            (info.size, info.kind) == (size as u64, kind) && timely && expires_duly,
            "{size} bytes of kind {kind}, committed at {start:?} for {ttl:?}, gave {info:?}"
        );
    }
    Ok(())
}

/// Copies are named by ids, so two uploads that shared one would be served in each other's place.
pub(super) async fn ids_tell_uploads_apart(probe: Probe) -> Verdict {
    let key = probe.key("again")?;
    let mut earlier = Vec::new();
    for size in [SMALL, SMALL, MEDIUM, MEDIUM] {
        let mut writer = probe.store.begin(None).await?;
        let promised = writer.id();
        writer.write(data(1, size)).await?;
        writer.commit(over(&key)).await?;
        let id = probe.peer.inspect(&key).await?.and_then(|info| info.id);
        ensure!(promised.is_none() || promised == id, "a writer's id {promised:?} became {id:?}");
        ensure!(id.is_none() || !earlier.contains(&id), "two uploads have the id {id:?}");
        earlier.push(id);
    }
    Ok(())
}

pub(super) async fn reads_go_on_from_a_seek(probe: Probe) -> Verdict {
    for size in [SMALL, LARGE] {
        let key = probe.key(size)?;
        let data = data(size, size);
        probe.save(&data, under([&key])).await?;
        let mut reader = probe.reader(&key).await?;
        for offset in [size / 2, 1, size - 1, size, 0, size + 1, 1 << 20, usize::MAX, size / 3] {
            reader.seek(offset as u64);
            let rest = &data[offset.min(size)..];
            let right = match reader.read().await? {
                Some(piece) => !piece.is_empty() && rest.starts_with(&piece),
                None => rest.is_empty(),
            };
            ensure!(right, "a read at {offset} of {size} bytes gave something else");
        }
        reader.seek(size as u64 / 4);
        let (read, end) = drain(&mut *reader).await?;
        end?;
        ensure!(read == data[size / 4..], "the reads after a seek differ from the data");
    }
    Ok(())
}

/// A piece whose owners can be counted.
struct Lent(Arc<Bytes>);

impl AsRef<[u8]> for Lent {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// This sees the pieces that a writer keeps and those that a reader gives, not copies of them.
pub(super) async fn large_data_is_streamed(probe: Probe) -> Verdict {
    const MIB: usize = 1 << 20;
    const SIZE_MIB: usize = 10;
    const LIMIT_MIB: usize = 8;
    let key = probe.key("large")?;
    let piece = Arc::new(data(1, MIB));
    let mut writer = probe.store.begin(None).await?;
    for _ in 0..SIZE_MIB {
        writer.write(Bytes::from_owner(Lent(piece.clone()))).await?;
        let held = Arc::strong_count(&piece) - 1;
        ensure!(held <= LIMIT_MIB, "a writer held on to {held} MiB");
    }
    writer.commit(under([&key])).await?;
    let mut reader = probe.reader(&key).await?;
    let mut total = 0;
    while let Some(piece) = reader.read().await?.filter(|piece| !piece.is_empty()) {
        ensure!(piece.len() <= LIMIT_MIB * MIB, "a reader gave {} bytes at once", piece.len());
        total += piece.len();
    }
    ensure!(total == SIZE_MIB * MIB, "{SIZE_MIB} MiB read as {total} bytes");
    probe.store.remove(&key).await?;
    Ok(())
}
