//! A child process is killed again and again in the middle of a mixed load on one directory.

mod ledger;
mod load;

use std::time::{Duration, Instant};

use fastrand::Rng;
use writeonce_core::artifact::ArtifactStoreExt;
use writeonce_disk::DiskStore;
use writeonce_testkit::{Process, stress};

use self::ledger::Ledger;
use crate::site::{KIB, MIB, Site, child, child_argument, image};

/// Each but the first is lower than the one before, so a start drops its index and evicts. Under
/// the second, a large upload takes nearly all the room.
const CAPS: [usize; 3] = [3 * MIB, 640 * KIB, 96 * KIB];

/// Polls far more often than `eventually`, since a start or a save is over in a moment.
fn watch(at_most: Duration, mut holds: impl FnMut() -> bool) -> bool {
    let deadline = Instant::now() + at_most;
    while !holds() {
        if Instant::now() >= deadline {
            return false;
        }
        std::thread::sleep(Duration::from_micros(50));
    }
    true
}

/// Kills a child around its start, around a save of its index, or at any time. Gives its log.
fn kill(site: &Site, round: u64, cap: Option<usize>, rng: &mut Rng) -> String {
    let argument = format!("{round} {} {}", cap.unwrap_or(0), site.dir.path().display());
    let mut process = Process::spawn(child("exec", &argument));
    let aim = rng.u8(..8);
    let sign = match (aim, cap) {
        (0 | 1, _) => "starting;",
        (_, Some(_)) => "evicting;",
        (_, None) => "done",
    };
    assert!(watch(Duration::from_secs(60), || process.log().contains(sign)), "{}", process.log());
    match aim {
        0 | 1 => std::thread::sleep(Duration::from_micros(rng.u64(..8000))),
        2 | 3 => drop(watch(Duration::from_millis(300), || site.next_index().exists())),
        _ => std::thread::sleep(Duration::from_micros(rng.u64(..60_000))),
    }
    process.kill();
    let log = process.log();
    assert!(!log.contains("panicked"), "{log}");
    log
}

/// It has no cap, so that it shows all that the child left.
async fn open(site: &Site, round: u64) -> DiskStore {
    let mut config = site.config(None);
    config.clock = load::clock_of_the_check(round);
    DiskStore::connect(config).await.unwrap()
}

#[tokio::test]
async fn stress_stores_what_was_acknowledged_survives_kill_9() {
    endure_kills(stress::pick(14, 200), &[]).await;
}

#[tokio::test]
async fn stress_stores_a_cap_holds_through_kill_9() {
    endure_kills(stress::pick(9, 90), &CAPS).await;
}

/// The rounds take turns with `caps`, if there are any.
async fn endure_kills(rounds: u64, caps: &[usize]) {
    if let Some(argument) = child_argument() {
        let [round, cap, dir] = argument.splitn(3, ' ').collect::<Vec<_>>().try_into().unwrap();
        let cap = Some(cap.parse().unwrap()).filter(|&cap| cap > 0);
        return load::run(dir, round.parse().unwrap(), cap).await;
    }
    let site = Site::new();
    let mut ledger = Ledger::default();
    let mut rng = Rng::with_seed(1);
    let mut in_starts = 0;
    let mut in_saves = 0;
    let mut evicted = 0;
    let mut most = 0;
    for round in 0..rounds {
        let cap = caps.iter().cycle().nth(round as usize).copied();
        let log = kill(&site, round, cap, &mut rng);
        if let Some(cap) = cap {
            // A lower cap holds only once a start has ended.
            most = if log.contains("started;") { cap } else { most.max(cap) };
            assert!(site.allocated() <= most, "round {round}: {} of {most}", site.allocated());
        }
        let is_starting = log.matches("starting;").count() > log.matches("started;").count();
        in_starts += u32::from(is_starting);
        in_saves += u32::from(!is_starting && site.next_index().exists());

        // Checking a copy leaves the recovery to the next child, which may be killed in it.
        let copy = rng.bool().then(|| Site::holding(image(site.dir.path())));
        let checked = copy.as_ref().unwrap_or(&site);
        let store = open(checked, round).await;
        ledger.enter(round, &log, &store).await;
        if cap.is_some() {
            evicted += ledger.excuse_misses(&store).await;
        }
        ledger.check(checked, &store, round).await;

        // A key that an older file still claimed would come back now.
        if copy.is_none() && rng.bool() {
            ledger.remove_some(&store, &mut rng).await;
            drop(store);
            std::fs::remove_file(site.index()).unwrap();
            ledger.check(&site, &open(&site, round).await, round).await;
        }
    }
    let store = open(&site, rounds).await;
    store.clear().await.unwrap();
    Ledger::default().check(&site, &store, rounds).await;
    assert!(ledger.values_read > 0);
    assert!((evicted > 0) != caps.is_empty());
    let (subject, losses) = match caps {
        [] => ("disk", "none lost".into()),
        _ => ("capped disk", format!("{evicted} evicted, never over the cap")),
    };
    stress::report(format_args!(
        "kill -9, {subject}: {rounds} rounds ({in_starts} in a start, {in_saves} in a save of the \
         index), {} acknowledged changes, {} values checked, {losses}, no leak",
        ledger.acknowledged, ledger.values_read
    ));
}
