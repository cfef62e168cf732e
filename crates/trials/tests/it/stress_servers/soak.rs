//! A mixed load, good and bad, on all four servers at once.

use std::io::Write;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::json;
use writeonce_testkit::http::{Connection, call};
use writeonce_testkit::{eventually, stress};

use crate::requests::{exchange, raw};
use crate::server::{Kind, Server, WRITE_TOKEN};

const CLIENTS: u64 = 4;
const LENGTHS: [usize; 8] = [10, 100, 1000, 2000, 5000, 20_000, 70_000, 700_000];

/// Small enough to be full, and evicting or expiring, before the first measurement.
fn bounds(kind: Kind) -> Vec<String> {
    let bounds: &[_] = match kind {
        Kind::Prebid => {
            &["--backend.url=memory://?max_bytes=64M", "--request_limits.max_ttl_seconds=20"]
        }
        Kind::Buck | Kind::Build => &["--max-size=256M", "--ttl=20s"],
        Kind::Rninja => &["--max-size=256M", "--entry-ttl=20s", "--gc-interval=5s"],
    };
    bounds.iter().map(|it| it.to_string()).collect()
}

/// One of the things that real clients do, and should not.
fn misbehave(server: &Server, rng: &mut Rng) {
    let kind = server.kind;
    let key = rng.u64(..);
    let mut client = Connection::open(server.port);
    match rng.u8(..6) {
        0 => client.send(&kind.raw_store(key, 700_000)[..rng.usize(..700_000)]).unwrap(),
        1 => {
            assert!(exchange(&mut client, &kind.raw_store(key, 700_000)).unwrap().status < 300);
            client.send(&raw(&kind.fetch(key), b"")).unwrap();
        }
        2 => assert_eq!(exchange(&mut client, b"\x16\x03\x01\r\n\r\n").unwrap().status, 400),
        3 => assert_eq!(client.call(&kind.store(key, "").0, &[], b"").status, 401),
        4 if kind == Kind::Rninja => {
            let entry = json!({"PushEntry": [key.to_string(), ["cc", [], 1, 1]]});
            assert_eq!(server.nng(WRITE_TOKEN, &entry), "Ok");
            server.dial_nng().unwrap().write_all(b"\0\0\0\0\0\x01\0\0half").unwrap();
        }
        _ => assert_eq!(call(server.admin_port, "GET /dashboard.json", &[], b"").status, 200),
    }
}

/// Gives the number of its rounds.
fn load(server: &Server, seed: u64, time: Duration) -> u64 {
    let mut rng = Rng::with_seed(seed);
    let started = Instant::now();
    let mut rounds = 0;
    let mut client = Connection::open(server.port);
    while started.elapsed() < time {
        match rng.u8(..20) {
            0 => client = Connection::open(server.port),
            1 | 2 => misbehave(server, &mut rng),
            _ => assert!(server.kind.round_trip(
                &mut client,
                rng.u64(..),
                rng.choice(LENGTHS).unwrap()
            )),
        }
        rounds += 1;
        std::thread::sleep(Duration::from_millis(8));
    }
    rounds
}

fn soak(kind: Kind) {
    let (laps, lap) = stress::pick((3, Duration::from_millis(700)), (10, Duration::from_secs(60)));
    let server = &Server::start(kind, &bounds(kind));
    let mut rounds = 0;
    let mut memory = Vec::new();
    let mut descriptors = None;
    for number in 0..laps {
        rounds += std::thread::scope(|scope| {
            let clients = (0..CLIENTS)
                .map(|id| scope.spawn(move || load(server, number * CLIENTS + id, lap)));
            Vec::from_iter(clients).into_iter().map(|client| client.join().unwrap()).sum::<u64>()
        });
        memory.push(server.mebibytes("VmRSS"));
        // The first lap's count may include connections that are closing, so it is only a ceiling.
        std::thread::sleep(Duration::from_millis(100));
        let ceiling = *descriptors.get_or_insert_with(|| server.descriptors());
        eventually("the descriptors are given back", || server.descriptors() <= ceiling);
    }
    // The quick form ends while the stores are still filling, so it checks only descriptors.
    let (early, late) = memory.split_at(memory.len() / 2);
    let [early, late] = [early, late].map(|laps| *laps.iter().max().unwrap());
    assert!(!stress::is_long() || late <= early + 8, "{kind:?} grew: {memory:?} MiB");
    stress::report(format_args!(
        "soak, {}: {rounds} rounds in {:?}, MiB after each lap {memory:?}, descriptors {} to {}",
        kind.name(),
        lap * laps as u32,
        descriptors.unwrap(),
        server.descriptors()
    ));
}

#[test]
fn memory_and_descriptors_stay_flat() {
    super::on_all_at_once(soak);
}
