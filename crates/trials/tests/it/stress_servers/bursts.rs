//! Many clients ask for one large thing at once. Memory must follow the budget on every backend.

use std::sync::Barrier;
use std::thread::scope;

use writeonce_testkit::http::Connection;
use writeonce_testkit::stress;

use super::on_all_at_once;
use crate::requests::{exchange, raw, sized};
use crate::server::{Kind, Launch, Server};

const MIB: usize = 1 << 20;
const BUDGET_MIB: u64 = 32;
const CLIENTS: usize = 24;

/// Without a `backend` it is on its disk.
fn start(kind: Kind, backend: Option<&str>) -> Server {
    let arguments = &[kind.option("buffer-memory", format!("{BUDGET_MIB}M"))];
    Launch { arguments, backend, ..Launch::default() }.start(kind)
}

/// Sends every request at the same moment, and counts those that succeeded. The rest must be 503.
fn burst(server: &Server, requests: &[Vec<u8>]) -> usize {
    let barrier = Barrier::new(requests.len());
    let statuses: Vec<_> = scope(|scope| {
        let ask = |request| {
            let mut connection = Connection::open(server.port);
            barrier.wait();
            exchange(&mut connection, request).unwrap().status
        };
        let clients: Vec<_> = requests.iter().map(|it| scope.spawn(move || ask(it))).collect();
        clients.into_iter().map(|client| client.join().unwrap()).collect()
    });
    assert!(statuses.iter().all(|&status| status < 300 || status == 503), "{statuses:?}");
    statuses.iter().filter(|&&status| status < 300).count()
}

#[track_caller]
fn assert_within_budget(server: &Server, what: &str, requests: &[Vec<u8>]) {
    let before = server.mebibytes("VmHWM");
    let served = burst(server, requests);
    let peak = server.mebibytes("VmHWM");
    let name = server.kind.name();
    assert!(served > 1, "{name} served {served} {what}");
    // The manual's rule. A debug build also pages in much of its code meanwhile.
    let allowed = 2 * BUDGET_MIB + stress::pick(16, 0);
    assert!(peak < before + allowed, "{what} took {name} from {before} to {peak} MiB");
    stress::report(format_args!("{what}, {name}: {served} served, {before} to {peak} MiB"));
}

/// A request that stores what its server then loads whole, and one that loads it.
fn loaded_whole(kind: Kind) -> (Vec<u8>, Vec<u8>) {
    match kind {
        Kind::Build => {
            let path = format!("/ac/{}", "a".repeat(64));
            (raw(&format!("PUT {path}"), &vec![0xff; 10 * MIB]), raw(&format!("GET {path}"), b""))
        }
        Kind::Buck => {
            let body = [&b"\0\0\0\x01\0\x02ab"[..], &sized(&vec![0; 10 * MIB])].concat();
            (raw("PUT /artifacts/key", &body), raw("GET /artifacts/key/ab", b""))
        }
        Kind::Prebid | Kind::Rninja => (kind.raw_store(1, 10 * MIB), raw(&kind.fetch(1), b"")),
    }
}

fn reads_stay_within_the_budget(kind: Kind, backend: Option<&str>) {
    let server = start(kind, backend);
    let (store, fetch) = loaded_whole(kind);
    assert_eq!(burst(&server, &[store]), 1);
    assert_within_budget(&server, "reads", &vec![fetch; CLIENTS]);
}

fn uploads_stay_within_the_budget(kind: Kind, backend: Option<&str>) {
    let uploads: Vec<_> = (2..).take(CLIENTS).map(|key| kind.raw_store(key, 6 * MIB)).collect();
    assert_within_budget(&start(kind, backend), "uploads", &uploads);
}

#[test]
fn on_disk() {
    on_all_at_once(|kind| reads_stay_within_the_budget(kind, None));
    on_all_at_once(|kind| uploads_stay_within_the_budget(kind, None));
}

#[test]
fn the_default_budget_follows_a_limit_on_address_space() {
    let server = Launch { setup: "ulimit -v 786432", ..Launch::default() }.start(Kind::Build);
    let (store, fetch) = loaded_whole(Kind::Build);
    assert_eq!(burst(&server, &[store]), 1);
    assert!(burst(&server, &vec![fetch; 100]) > 1);
    server.assert_healthy();
}

mod real_redis {
    use writeonce_testkit::redis::Redis;

    use super::*;

    #[test]
    #[ignore = "needs redis-server"]
    fn on_redis() {
        for kind in Kind::ALL {
            let redis = Redis::start();
            reads_stay_within_the_budget(kind, Some(&redis.url()));
            uploads_stay_within_the_budget(kind, Some(&redis.url()));
        }
    }

    #[test]
    #[ignore = "needs redis-server"]
    fn reads_do_not_make_redis_evict() {
        for kind in [Kind::Build, Kind::Prebid] {
            let redis = Redis::start();
            redis.ok(&["CONFIG", "SET", "maxmemory", "100mb", "maxmemory-policy", "allkeys-lru"]);
            let url = redis.url();
            let plain =
                if kind == Kind::Prebid { "--compression.type=none" } else { "--no-compression" };
            let arguments = &[plain.into()];
            let server = Launch { arguments, backend: Some(&url), ..Launch::default() }.start(kind);
            for key in 0..10 {
                assert_eq!(burst(&server, &[kind.raw_store(key, 4 * MIB)]), 1);
            }
            let reads: Vec<_> = (0..100).map(|at| raw(&kind.fetch(at % 5), b"")).collect();
            assert_eq!(burst(&server, &reads), reads.len(), "{kind:?}");
            assert_eq!(redis.statistic("evicted_keys:"), 0, "{kind:?}");
        }
    }
}

mod real_s3 {
    use writeonce_testkit::s3::S3;

    use super::*;

    #[test]
    #[ignore = "needs versitygw"]
    fn on_s3() {
        let s3 = S3::start();
        for kind in [Kind::Buck, Kind::Build] {
            reads_stay_within_the_budget(kind, Some(&s3.url()));
            uploads_stay_within_the_budget(kind, Some(&s3.url()));
        }
    }
}
