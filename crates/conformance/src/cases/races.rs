//! Several callers on one key.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::try_join_all;
use tokio::sync::Barrier;
use writeonce_core::{PutOutcome, Result, WriteMode};

use crate::probe::{LONG, Probe, Verdict, ensure, entry, show, text};

pub(crate) const RACERS: usize = 8;
const ROUNDS: usize = 25;
/// A read and then a write may leave a gap of microseconds, which few rounds hit. So creates go on
/// racing for this long, or this many rounds.
const RACING_TIME: Duration = Duration::from_millis(1500);
const MOST_ROUNDS: usize = 3000;

/// Starts `RACERS` calls together, and gives the numbers of those that answered `true`.
pub(crate) async fn winners<S: ?Sized, F>(
    probe: &Probe<S>,
    call: impl Fn(Arc<S>, usize) -> F,
) -> Verdict<Vec<usize>>
where
    F: Future<Output = Result<bool>> + Send + 'static,
{
    let start = Arc::new(Barrier::new(RACERS));
    let racers = (0..RACERS).map(|racer| {
        let start = start.clone();
        let call = call(probe.handle(racer), racer);
        tokio::spawn(async move {
            start.wait().await;
            call.await
        })
    });
    let answers = try_join_all(racers).await?.into_iter().collect::<Result<Vec<_>>>()?;
    Ok((0..RACERS).filter(|&racer| answers[racer]).collect())
}

pub(super) async fn one_create_wins(probe: Probe) -> Verdict {
    let began = Instant::now();
    for round in (0..MOST_ROUNDS).take_while(|&it| it < ROUNDS || began.elapsed() < RACING_TIME) {
        let key = probe.key(round)?;
        let won = winners(&probe, |store, racer| {
            let entry = entry(&key, format!("racer {racer}"), LONG);
            async move { Ok(store.put(entry, WriteMode::Create).await? == PutOutcome::Stored) }
        })
        .await?;
        ensure!(won.len() == 1, "{} of {RACERS} racing creates were stored", won.len());
        probe.expect_value(&key, format!("racer {}", won[0]), "after a race").await?;
        probe.store.delete(&key).await?;
    }
    Ok(())
}

pub(super) async fn one_delete_wins(probe: Probe) -> Verdict {
    for round in 0..ROUNDS {
        let key = probe.key(round)?;
        probe.create(&key, "value", LONG).await?;
        let won = winners(&probe, |store, _| {
            let key = key.clone();
            async move { store.delete(&key).await }
        })
        .await?;
        ensure!(won.len() == 1, "{} of {RACERS} racing deletes gave true", won.len());
    }
    Ok(())
}

pub(super) async fn readers_see_whole_values(probe: Probe) -> Verdict {
    let key = probe.key("replaced")?;
    let values = [text(1, 3000), text(2, 1000)];
    probe.create(&key, &values[0], LONG).await?;
    let writer = tokio::spawn({
        let probe = probe.clone();
        let key = key.clone();
        let values = values.clone();
        async move {
            for value in values.iter().cycle().take(4 * ROUNDS) {
                probe.replace(&key, value, LONG).await?;
                tokio::task::yield_now().await;
            }
            Verdict::Ok(())
        }
    });
    while !writer.is_finished() {
        let read = probe.peer.get(&key).await?;
        let read = read.as_deref();
        ensure!(
            values.iter().any(|value| read == Some(value.as_bytes())),
            "during a replace, a reader saw {}",
            show(read)
        );
        tokio::task::yield_now().await;
    }
    writer.await?
}
