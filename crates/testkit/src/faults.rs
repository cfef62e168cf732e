//! Many callers on one store, while a proxy stalls, slows, cuts, drops and forgets its connections.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use fastrand::Rng;
use writeonce_core::{Bytes, Entry, Key, PutOutcome, Result, Store, Ttl, WriteMode};

use crate::{Fault, Proxy, eventually, stress};

const CALLERS: u64 = 12;
/// Callers give up after this, as `prebid-cache` does, and some much sooner.
const CALL_LIMIT: Duration = Duration::from_millis(500);
/// A caller is served again once so many of its calls in a row succeed.
const STREAK: usize = 8;
const RECOVERY_LIMIT: Duration = Duration::from_secs(2);
const TTL: Ttl = Ttl::at_least(Duration::from_secs(3600));

/// Runs the store that `open` gives, which must reach its server through `proxy` alone, through
/// each fault. Any call may fail meanwhile, but every answer must be the caller's own and true.
/// Afterwards every caller must be served again, in the long form within two seconds.
/// Connections that go silent for ever have no such limit, since the backend never left.
pub fn endure_faults<S: Store>(name: &str, proxy: &Proxy, open: impl Future<Output = S>) {
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    let runtime = runtime.worker_threads(2).enable_all().build().unwrap();
    let trial = Arc::new(Trial {
        store: Box::new(runtime.block_on(open)),
        run: fastrand::u64(..),
        stopped: AtomicBool::new(false),
        scores: Mutex::new(vec![Score::default(); CALLERS as usize]),
    });
    let callers: Vec<_> = (0..CALLERS).map(|id| runtime.spawn(call(trial.clone(), id))).collect();
    let has_panicked = || callers.iter().any(|caller| caller.is_finished());
    let until_served = || {
        let since = Instant::now();
        trial.scores.lock().unwrap().iter_mut().for_each(|score| score.streak = None);
        let mut last = None;
        eventually("every caller is served", || {
            assert!(!has_panicked(), "a caller got a wrong answer");
            last = trial.served_since();
            last.is_some()
        });
        last.unwrap().saturating_duration_since(since)
    };

    until_served();
    let mut rng = Rng::with_seed(1);
    let mut slowest = Duration::ZERO;
    let faults = [Fault::Stall, Fault::CutShort, Fault::Slow, Fault::Down];
    let rounds = stress::pick(1, 3) * faults.len();
    for fault in faults.iter().cycle().take(rounds) {
        let failures = trial.total(|score| score.failures);
        proxy.set(fault.clone());
        std::thread::sleep(Duration::from_millis(rng.u64(stress::pick(600..900, 1000..8000))));
        eventually("the fault strikes", || {
            assert!(!has_panicked(), "a caller got a wrong answer under {fault:?}");
            *fault == Fault::Slow || trial.total(|score| score.failures) > failures
        });
        proxy.set(Fault::None);
        let took = until_served();
        assert!(!stress::is_long() || took < RECOVERY_LIMIT, "{took:?} after {fault:?}");
        slowest = slowest.max(took);
    }
    let mut slowest_silence = Duration::ZERO;
    for _ in 0..stress::pick(1, 3) {
        proxy.forget();
        slowest_silence = slowest_silence.max(until_served());
    }
    trial.stopped.store(true, Ordering::SeqCst);
    callers.into_iter().for_each(|caller| runtime.block_on(caller).unwrap());
    stress::report(format_args!(
        "faults, {name}: {rounds} faults, {} answers, {} errors, back within {} ms, \
         and within {} ms of silent connections",
        trial.total(|score| score.answers),
        trial.total(|score| score.failures),
        slowest.as_millis(),
        slowest_silence.as_millis()
    ));
}

struct Trial {
    store: Box<dyn Store>,
    /// Keeps the keys apart from those of other runs on the same server.
    run: u64,
    stopped: AtomicBool,
    scores: Mutex<Vec<Score>>,
}

#[derive(Clone, Default)]
struct Score {
    answers: u64,
    failures: u64,
    /// When the first of the latest successes in a row ended, and how many there are.
    streak: Option<(Instant, usize)>,
}

impl Trial {
    fn total(&self, count: impl Fn(&Score) -> u64) -> u64 {
        self.scores.lock().unwrap().iter().map(count).sum()
    }

    fn served_since(&self) -> Option<Instant> {
        let since = |score: &Score| score.streak.filter(|it| it.1 >= STREAK).map(|it| it.0);
        let scores = self.scores.lock().unwrap();
        scores.iter().map(since).collect::<Option<Vec<_>>>()?.into_iter().max()
    }

    fn score(&self, caller: u64, is_answer: bool) {
        let score = &mut self.scores.lock().unwrap()[caller as usize];
        if is_answer {
            score.answers += 1;
            score.streak.get_or_insert((Instant::now(), 0)).1 += 1;
        } else {
            score.failures += 1;
            score.streak = None;
        }
    }
}

/// One caller's keys. A key whose write or removal failed is in an unknown state, and is forgotten.
struct Caller {
    prefix: String,
    rng: Rng,
    named: u64,
    kept: Vec<Entry>,
}

impl Caller {
    /// An entry under a key that was never used, with text that no other has.
    fn fresh(&mut self) -> Entry {
        self.named += 1;
        let name = format!("{}-{}.", self.prefix, self.named);
        let copies = if self.rng.u8(..10) == 0 { 1000 } else { self.rng.usize(1..20) };
        Entry::new(Key::new(&name).unwrap(), Bytes::from(name.repeat(copies)), TTL)
    }

    async fn step(&mut self, store: &dyn Store) -> Result<()> {
        let fresh = self.fresh();
        let choice = self.rng.u8(..8);
        let place = self.rng.usize(..self.kept.len().max(1));
        let Some(kept) = self.kept.get(place).cloned().filter(|_| choice > 0) else {
            assert_eq!(store.put(fresh.clone(), WriteMode::Create).await?, PutOutcome::Stored);
            self.kept.push(fresh);
            return Ok(());
        };
        let rival = Entry::new(kept.key.clone(), fresh.value.clone(), TTL);
        match choice {
            1 => assert_eq!(store.put(rival, WriteMode::Create).await?, PutOutcome::AlreadyExists),
            2 => {
                let outcomes =
                    store.put_many(vec![rival, fresh.clone()], WriteMode::Create).await?;
                assert_eq!(outcomes, [PutOutcome::AlreadyExists, PutOutcome::Stored]);
                self.kept.push(fresh);
            }
            3 => {
                self.kept.swap_remove(place);
                assert!(store.delete(&kept.key).await?, "{:?} was not there", kept.key);
            }
            4 => assert!(!store.delete(&fresh.key).await?, "{:?} was there", fresh.key),
            5 => assert!(store.get(&fresh.key).await?.is_none(), "{:?} was there", fresh.key),
            _ => assert!(store.get(&kept.key).await? == Some(kept.value), "{:?}", kept.key),
        }
        Ok(())
    }
}

async fn call(trial: Arc<Trial>, id: u64) {
    let prefix = format!("fault-{:x}-{id}", trial.run);
    let mut caller = Caller { prefix, rng: Rng::with_seed(id), named: 0, kept: Vec::new() };
    let mut is_failing = false;
    while !trial.stopped.load(Ordering::SeqCst) {
        // Giving up at once leaves a reply on its way, which no later call may get.
        if is_failing && caller.rng.bool() {
            let _ =
                tokio::time::timeout(Duration::from_millis(1), caller.step(&*trial.store)).await;
        }
        let outcome = tokio::time::timeout(CALL_LIMIT, caller.step(&*trial.store)).await;
        is_failing = !matches!(outcome, Ok(Ok(())));
        trial.score(id, !is_failing);
        // The load stays light enough for a server that shares two cores with this test.
        tokio::time::sleep(Duration::from_millis(caller.rng.u64(..40))).await;
    }
    for kept in caller.kept {
        let found = trial.store.get(&kept.key).await.unwrap();
        assert!(found == Some(kept.value), "{:?} was acknowledged, and is lost", kept.key);
    }
}
