//! Calls that their caller gives up on, as a time-out or a closed connection makes it do.

use std::future::poll_fn;
use std::task::Poll;

use writeonce_core::{PutOutcome, WriteMode};

use crate::probe::{LONG, Probe, Verdict, ensure, entry, show, text};

const ROUNDS: usize = 40;

/// Drops `call` at one of its first four waits, a different one each round.
pub(crate) async fn abandon(mut call: impl Future + Unpin, round: usize) {
    let mut waits_left = round % 4;
    poll_fn(|cx| {
        if std::pin::Pin::new(&mut call).poll(cx).is_ready() || waits_left == 0 {
            return Poll::Ready(());
        }
        waits_left -= 1;
        Poll::Pending
    })
    .await;
}

pub(super) async fn a_dropped_read_leaves_no_reply_behind(probe: Probe) -> Verdict {
    let abandoned = probe.key("abandoned")?;
    let wanted = probe.key("wanted")?;
    probe.create(&abandoned, "for the caller that left", LONG).await?;
    probe.create(&wanted, "for the next caller", LONG).await?;
    for round in 0..ROUNDS {
        abandon(probe.peer.get(&abandoned), round).await;
        probe.expect_value(&wanted, "for the next caller", "after a dropped read").await?;
    }
    Ok(())
}

pub(super) async fn a_dropped_write_is_whole_or_absent(probe: Probe) -> Verdict {
    let taken = probe.key("taken")?;
    probe.create(&taken, "value", LONG).await?;
    let size = probe.store.capabilities().max_value_bytes.unwrap_or(usize::MAX).min(30_000);
    for round in 0..ROUNDS {
        let key = probe.key(round)?;
        let value = text(round, size);
        let dropped = entry(&key, &value, LONG);
        if round < ROUNDS / 2 {
            abandon(probe.store.put(dropped, WriteMode::Create), round).await;
        } else {
            abandon(probe.store.put_many(vec![dropped], WriteMode::Create), round).await;
        }
        probe.create_in_vain(&taken, LONG).await?;

        // Whichever of the two creates won, the key now holds that one's value, whole.
        let outcome = probe.put(&key, "later", LONG, WriteMode::Create).await?;
        let want = if outcome == PutOutcome::Stored { "later" } else { &value };
        let read = probe.store.get(&key).await?;
        ensure!(
            read.as_deref() == Some(want.as_bytes()),
            "after a dropped create and one that gave {outcome:?}, the key read as {}",
            show(read.as_deref())
        );
    }
    Ok(())
}
