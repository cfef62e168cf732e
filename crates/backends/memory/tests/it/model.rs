//! Seeded random histories against a list that is obviously right.

use std::time::Duration;

use writeonce_core::{PutOutcome, Store, WriteMode};

use crate::{CHARGE, entry, key, present, store_of};

const ROOM: usize = 40;
const KEYS: u64 = 120;

#[tokio::test]
async fn random_histories_match_the_model() {
    for seed in 0..20 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (store, clock) = store_of(ROOM as u64 * CHARGE);
        // The live keys and their deadlines, oldest first.
        let mut model = Vec::<(u64, u64)>::new();
        let mut now = 0;
        for step in 0..1000 {
            let number = rng.u64(..KEYS);
            let position = model.iter().position(|&(held, _)| held == number);
            match rng.u8(..20) {
                0 => {
                    now += 1;
                    clock.advance(Duration::from_secs(1));
                    model.retain(|&(_, deadline)| deadline > now);
                }
                1..=3 => {
                    let found = position.map(|at| model.remove(at)).is_some();
                    assert_eq!(store.delete(&key(number)).await.unwrap(), found);
                }
                choice => {
                    let mode = if choice < 8 { WriteMode::Replace } else { WriteMode::Create };
                    let seconds = rng.u64(1..9);
                    let outcome = store.put(entry(number, seconds), mode).await.unwrap();
                    let refused = mode == WriteMode::Create && position.is_some();
                    assert_eq!(outcome == PutOutcome::AlreadyExists, refused);
                    if !refused {
                        model.retain(|&(held, _)| held != number);
                        model.push((number, now + seconds));
                        model.drain(..model.len().saturating_sub(ROOM));
                    }
                }
            }
            if step % 10 == 0 {
                let mut want: Vec<_> = model.iter().map(|&(held, _)| held).collect();
                want.sort_unstable();
                assert_eq!(present(&store, KEYS).await, want, "seed {seed}, step {step}");
            }
        }
    }
}

#[tokio::test]
async fn touches_change_the_order_of_eviction_and_no_deadline() {
    for seed in 0..20 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (store, clock) = store_of(ROOM as u64 * CHARGE);
        // As above, from the least recently used.
        let mut model = Vec::<(u64, u64)>::new();
        for now in 0..60 {
            for _ in 0..20 {
                let number = rng.u64(..KEYS / 2);
                let used =
                    model.iter().position(|&(held, _)| held == number).map(|at| model.remove(at));
                if rng.bool() {
                    assert_eq!(
                        store.touch_entries(&[key(number)]).await.unwrap(),
                        [used.is_some()]
                    );
                    model.extend(used);
                    continue;
                }
                let seconds = 3 * rng.u64(1..4);
                let _stored = store.put(entry(number, seconds), WriteMode::Replace).await.unwrap();
                model.push((number, now + seconds));
                // How many fit depends on how many were touched, but those that go are the first.
                let kept = present(&store, KEYS / 2).await;
                model.drain(..model.len() - kept.len());
                assert!(model.iter().all(|(held, _)| kept.contains(held)), "seed {seed}");
                assert!(store.usage().await.unwrap().unwrap().bytes <= ROOM as u64 * CHARGE);
            }
            clock.advance(Duration::from_secs(1));
            model.retain(|&(_, deadline)| deadline > now + 1);
        }
        assert!(store.usage().await.unwrap().unwrap().evictions > 0);
        for number in 0..KEYS {
            store.delete(&key(number)).await.unwrap();
        }
        assert_eq!(store.usage().await.unwrap().unwrap().bytes, 0);
    }
}
