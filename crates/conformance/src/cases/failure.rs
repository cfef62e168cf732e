//! A store that is full, or down.

use std::time::Duration;

use futures_util::future::BoxFuture;
use writeonce_core::{Error, PutOutcome, Result, WriteMode};

use crate::probe::{LONG, Probe, Verdict, ensure, entry, show, text};

/// Each entry is read once, a few writes later, as an ad is. A store that admits entries by how
/// often their key was seen fails this once it is full.
pub(super) async fn acknowledged_writes_are_kept(probe: Probe) -> Verdict {
    const SIZE: usize = 4000;
    const READ_AFTER: usize = 8;
    let value = text(1, SIZE);
    let mut unread = std::collections::VecDeque::new();
    for index in 0..(probe.fill_bytes / SIZE).max(2 * READ_AFTER) {
        let key = probe.key(index)?;
        match probe.put(&key, &value, LONG, WriteMode::Create).await {
            Ok(PutOutcome::Stored) => unread.push_back(key),
            Err(Error::Full(_)) => {}
            other => return Err(format!("a create under a free key gave {other:?}").into()),
        }
        if unread.len() > READ_AFTER
            && let Some(key) = unread.pop_front()
        {
            probe.expect_value(&key, &value, "eight writes after it was acknowledged").await?;
        }
    }
    Ok(())
}

/// The answer to a call, or `None` for an error or a stall: both are honest during an outage.
pub(crate) async fn answer<T>(call: impl Future<Output = Result<T>>) -> Option<T> {
    tokio::time::timeout(Duration::from_secs(1), call).await.ok()?.ok()
}

pub(crate) async fn failures_are_errors(probe: Probe, outage: BoxFuture<'static, ()>) -> Verdict {
    let taken = probe.key("taken")?;
    let store = &probe.store;
    probe.create(&taken, "value", LONG).await?;
    outage.await;
    // The first call may be the one that finds a broken connection, so the second round matters.
    for round in 0..2 {
        if let Some(read) = answer(store.get(&taken)).await {
            ensure!(read.is_some(), "during an outage, a present key read as {}", show(None));
        }
        let create = answer(probe.put(&probe.key(round)?, "value", LONG, WriteMode::Create)).await;
        ensure!(create.is_none(), "during an outage, a create gave {create:?}");
        let replace = answer(probe.put(&taken, "value", LONG, WriteMode::Replace)).await;
        ensure!(replace.is_none(), "during an outage, a replace gave {replace:?}");
        let batch = vec![entry(&probe.key(format!("batch{round}"))?, "value", LONG)];
        let batch = answer(store.put_many(batch, WriteMode::Create)).await;
        ensure!(batch.is_none(), "during an outage, a batch gave {batch:?}");
        let delete = answer(store.delete(&taken)).await;
        ensure!(delete.is_none(), "during an outage, a delete gave {delete:?}");
        ensure!(answer(store.ping()).await.is_none(), "during an outage, a ping succeeded");
    }
    Ok(())
}
