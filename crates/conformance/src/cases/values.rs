//! One caller, one key at a time.

use writeonce_core::{Error, PutOutcome, WriteMode};

use crate::probe::{LONG, Probe, Verdict, ensure, text};

pub(super) async fn answers_a_ping(probe: Probe) -> Verdict {
    Ok(probe.store.ping().await?)
}

pub(super) async fn a_write_is_readable_at_once(probe: Probe) -> Verdict {
    for round in 0..20 {
        let key = probe.key(round)?;
        probe.expect_miss(&key, "before any write").await?;
        probe.create(&key, "first", LONG).await?;
        probe.expect_value(&key, "first", "right after a create").await?;
        probe.replace(&key, "second", LONG).await?;
        probe.expect_value(&key, "second", "right after a replace").await?;
    }
    Ok(())
}

pub(super) async fn text_comes_back_unchanged(probe: Probe) -> Verdict {
    let values = [
        "",
        " padded \t\n",
        "null",
        "007",
        "a\0b",
        "a\r\nEND\r\nb",
        "'quotes' \"and\" \\ `more`; --",
        "a+b%20c&d=e#f",
        "\u{feff}naïve ☃ 😀 \u{2028}",
    ];
    for (index, value) in values.into_iter().enumerate() {
        let key = probe.key(index)?;
        probe.create(&key, value, LONG).await?;
        probe.expect_value(&key, value, "after a create").await?;
        probe.create_in_vain(&key, LONG).await?;
    }
    Ok(())
}

pub(super) async fn binary_comes_back_unchanged_or_is_refused(probe: Probe) -> Verdict {
    let values = [(0..=255).collect(), vec![0xff], vec![b'a', 0xe2, 0x82], vec![0xed, 0xa0, 0x80]];
    for (index, value) in values.iter().enumerate() {
        let key = probe.key(index)?;
        if probe.store.capabilities().binary_values {
            probe.create(&key, value, LONG).await?;
            probe.expect_value(&key, value, "after a create").await?;
        } else {
            let result = probe.put(&key, value, LONG, WriteMode::Create).await;
            ensure!(
                matches!(result, Err(Error::InvalidValue { .. })),
                "a text-only store answered binary with {result:?} instead of InvalidValue"
            );
            probe.expect_miss(&key, "after a refused write").await?;
        }
    }
    Ok(())
}

pub(super) async fn large_values_are_whole_or_refused(probe: Probe) -> Verdict {
    const LARGEST_TRIED: usize = 2 << 20;
    let declared = probe.store.capabilities().max_value_bytes.filter(|&n| n <= LARGEST_TRIED);
    let fitting = text(1, declared.unwrap_or(300_000));
    let key = probe.key("fits")?;
    probe.create(&key, &fitting, LONG).await?;
    probe.expect_value(&key, &fitting, "after a large create").await?;

    let beyond = text(2, fitting.len() + 4096);
    match probe.put(&key, &beyond, LONG, WriteMode::Replace).await {
        Ok(PutOutcome::Stored) => probe.expect_value(&key, &beyond, "after a larger replace").await,
        Err(Error::TooLarge { .. }) if declared.is_some() => {
            probe.expect_value(&key, &fitting, "after a replace was refused as too large").await
        }
        other => Err(format!("a replace with {} bytes gave {other:?}", beyond.len()).into()),
    }
}

pub(super) async fn a_refused_create_keeps_the_value(probe: Probe) -> Verdict {
    let key = probe.key("taken")?;
    probe.create(&key, "first", LONG).await?;
    probe.create_in_vain(&key, LONG).await?;
    probe.expect_value(&key, "first", "after a second create").await?;
    let again = probe.put(&key, "first", LONG, WriteMode::Create).await?;
    ensure!(again == PutOutcome::AlreadyExists, "a second create of the same value gave {again:?}");
    Ok(())
}

pub(super) async fn reads_repeat(probe: Probe) -> Verdict {
    let key = probe.key("read")?;
    probe.create(&key, "value", LONG).await?;
    for _ in 0..3 {
        probe.expect_value(&key, "value", "on a repeated read").await?;
    }
    Ok(())
}

pub(super) async fn a_delete_frees_its_key_alone(probe: Probe) -> Verdict {
    let gone = probe.key("a")?;
    let kept = probe.key("ab")?;
    ensure!(!probe.store.delete(&gone).await?, "a delete of an absent key gave true");
    probe.create(&gone, "gone", LONG).await?;
    probe.create(&kept, "kept", LONG).await?;
    ensure!(probe.store.delete(&gone).await?, "a delete of a present key gave false");
    probe.expect_miss(&gone, "after a delete").await?;
    probe.expect_value(&kept, "kept", "after a delete of another key").await?;
    probe.create(&gone, "back", LONG).await?;
    probe.expect_value(&gone, "back", "after a delete and a create").await
}
