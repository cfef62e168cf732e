//! `Store::put_many`.

use writeonce_core::{PutOutcome, WriteMode};

use super::lifetime::{SHORT, SURELY_GONE};
use crate::probe::{LONG, Probe, Verdict, ensure, entry, text};

pub(super) async fn outcomes_follow_the_order(probe: Probe) -> Verdict {
    let none = probe.store.put_many(Vec::new(), WriteMode::Create).await?;
    ensure!(none.is_empty(), "an empty batch gave {none:?}");

    let keys = (0..40).map(|index| probe.key(index)).collect::<Verdict<Vec<_>>>()?;
    let taken = |index: usize| index % 7 == 1;
    for index in (0..keys.len()).filter(|&index| taken(index)) {
        probe.create(&keys[index], "old", LONG).await?;
    }
    for (mode, word) in [(WriteMode::Create, "created"), (WriteMode::Replace, "replaced")] {
        let value = |index| format!("{word} {index}");
        let batch = keys.iter().enumerate().map(|(index, key)| entry(key, value(index), LONG));
        let outcomes = probe.store.put_many(batch.collect(), mode).await?;
        ensure!(outcomes.len() == keys.len(), "40 entries gave {} outcomes", outcomes.len());
        for (index, (key, outcome)) in keys.iter().zip(outcomes).enumerate() {
            let (want, value) = match mode {
                WriteMode::Create if taken(index) => (PutOutcome::AlreadyExists, "old".into()),
                _ => (PutOutcome::Stored, value(index)),
            };
            ensure!(outcome == want, "entry {index} of a {mode:?} batch gave {outcome:?}");
            probe.expect_value(key, value, "after a batch").await?;
        }
    }
    Ok(())
}

pub(super) async fn a_repeated_key_has_one_winner(probe: Probe) -> Verdict {
    let key = probe.key("repeated")?;
    let batch = (0..3).map(|index| entry(&key, index.to_string(), LONG)).collect();
    let outcomes = probe.store.put_many(batch, WriteMode::Create).await?;
    let stored: Vec<_> =
        (0..outcomes.len()).filter(|&i| outcomes[i] == PutOutcome::Stored).collect();
    ensure!(stored.len() == 1, "one key three times in a batch gave {outcomes:?}");
    probe.expect_value(&key, stored[0].to_string(), "after a batch that repeats it").await
}

pub(super) async fn one_invalid_entry_stops_all(probe: Probe) -> Verdict {
    let limit = probe.store.capabilities().max_value_bytes.filter(|&limit| limit <= 2 << 20);
    let suspects = [
        entry(&probe.key("with space")?, "value", LONG),
        entry(&probe.key("x".repeat(70_000))?, "value", LONG),
        entry(&probe.key("binary")?, [0xff], LONG),
        entry(&probe.key("large")?, text(1, limit.map_or(1, |limit| limit + 4096)), LONG),
    ];
    for (index, suspect) in suspects.into_iter().enumerate() {
        let valid = probe.store.check(&suspect).is_ok();
        let before = probe.key(format!("b{index}"))?;
        let after = probe.key(format!("a{index}"))?;
        let batch = vec![entry(&before, "value", LONG), suspect, entry(&after, "value", LONG)];
        let result = probe.store.put_many(batch, WriteMode::Create).await;
        ensure!(result.is_ok() == valid, "check says valid={valid}, but the batch gave {result:?}");
        for key in [before, after].iter().filter(|_| !valid) {
            probe.expect_miss(key, "after its batch was refused").await?;
        }
    }
    Ok(())
}

pub(super) async fn each_entry_keeps_its_own_ttl(probe: Probe) -> Verdict {
    let short = probe.key("short")?;
    let long = probe.key("long")?;
    let batch = vec![entry(&short, "value", SHORT), entry(&long, "value", LONG)];
    probe.store.put_many(batch, WriteMode::Create).await?;
    probe.pass(SURELY_GONE).await;
    probe.expect_miss(&short, "past its TTL in a batch").await?;
    probe.expect_value(&long, "value", "within its TTL in a batch").await
}
