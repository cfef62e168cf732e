//! A store gets three times its capacity. What builds keep using must stay whole, and whatever is a
//! hit must be there to download.

use std::time::Duration;

use sha2::{Digest, Sha256};
use writeonce::hex;
use writeonce_testkit::http::{Connection, call};
use writeonce_testkit::{eventually, redis::Redis};

use crate::requests::{exchange, raw};
use crate::server::{Kind, Launch, Server};

const MIB: usize = 1 << 20;
const CAPACITY: usize = 24 * MIB;
const ROUNDS: usize = 36;
/// Redis counts idle time in seconds, so the store must take several to turn over.
const PAUSE_FOR_REDIS: Duration = Duration::from_millis(400);
const REDIS_LRU: &str = "maxmemory 26mb\nmaxmemory-samples 64\nmaxmemory-policy";

/// Something that every build uses: the request that is a hit on it, and the one that downloads it.
struct Hot {
    hit: String,
    download: String,
    data: Vec<u8>,
}

struct Trial {
    server: Server,
    rng: fastrand::Rng,
    hot: Vec<Hot>,
    /// The size of each other artifact, by its key.
    cold: Vec<usize>,
}

/// It does not shrink, so it fills a store that compresses.
fn cold_data(key: usize, size: usize) -> Vec<u8> {
    let mut data = vec![0; size];
    fastrand::Rng::with_seed(key as u64).fill(&mut data);
    data
}

fn field(number: u8, content: &[u8]) -> Vec<u8> {
    [&[number << 3 | 2, content.len() as u8], content].concat()
}

impl Trial {
    /// Without a `backend` it is on its disk. `options` are separated by spaces.
    fn start(kind: Kind, backend: Option<&str>, options: &str) -> Self {
        let arguments: Vec<_> = options.split_whitespace().map(String::from).collect();
        let server = Launch { arguments: &arguments, backend, ..Launch::default() }.start(kind);
        let rng = fastrand::Rng::with_seed(17);
        let mut trial = Self { server, rng, hot: Vec::new(), cold: Vec::new() };
        for size in [300, 60_000, 200_000, 700_000, 1_300_000] {
            trial.add_hot(size);
        }
        trial
    }

    /// For `build-cache` it is Bazel's result, whose output is not downloaded until the end.
    fn add_hot(&mut self, size: usize) {
        let mut data = vec![0; size];
        self.rng.fill(&mut data);
        let digest = hex::encode(&Sha256::digest(&data));
        let (hit, download) = match self.server.kind {
            Kind::Build => (format!("GET /ac/{digest}"), format!("GET /cas/{digest}")),
            _ => [(); 2].map(|()| format!("GET /api/v1/cache/{digest}")).into(),
        };
        self.put(&download, &data);
        if hit != download {
            let file = [field(1, b"out"), field(2, &field(1, digest.as_bytes()))].concat();
            self.put(&hit, &field(2, &file));
        }
        self.hot.push(Hot { hit, download, data });
    }

    #[track_caller]
    fn put(&self, download: &str, data: &[u8]) {
        let reply = self.server.ask(&download.replacen("GET", "PUT", 1), data);
        assert!(reply.status < 300, "{}: {}", reply.status, reply.text());
    }

    /// `None` is a miss. A reply that breaks off fails the test.
    #[track_caller]
    fn get(&self, request: &str) -> Option<Vec<u8>> {
        let reply = exchange(&mut Connection::open(self.server.port), &raw(request, b"")).unwrap();
        assert!(matches!(reply.status, 200 | 404), "{}: {}", reply.status, reply.text());
        (reply.status == 200).then_some(reply.body)
    }

    /// Writes three times the capacity, with a hit on each hot artifact in each round.
    fn fill(&mut self, capacity: usize, mut after_each_round: impl FnMut(&Self)) {
        let kind = self.server.kind;
        for round in 1..=ROUNDS {
            while self.cold.iter().sum::<usize>() < 3 * capacity * round / ROUNDS {
                let size = self.rng.usize(100_000..MIB);
                self.put(&kind.fetch(self.cold.len() as u64), &cold_data(self.cold.len(), size));
                self.cold.push(size);
            }
            self.hot.iter().for_each(|hot| drop(self.get(&hot.hit)));
            after_each_round(self);
        }
    }

    /// Gives how many of the hot ones are still hits at the end.
    fn run(&mut self, capacity: usize, after_each_round: impl FnMut(&Self)) -> usize {
        self.fill(capacity, after_each_round);
        let kind = self.server.kind;
        let hits: Vec<_> = self.hot.iter().filter(|hot| self.get(&hot.hit).is_some()).collect();
        for hot in &hits {
            assert!(self.get(&hot.download).is_some_and(|data| data == hot.data), "{}", hot.hit);
        }
        let mut kept_bytes = 0;
        for (key, &size) in self.cold.iter().enumerate() {
            if let Some(data) = self.get(&kind.fetch(key as u64)) {
                assert!(data == cold_data(key, size), "key {key}");
                kept_bytes += size;
            }
        }
        assert!((capacity / 4..capacity * 3 / 2).contains(&kept_bytes), "{kept_bytes} are kept");
        hits.len()
    }

    fn keeps_the_hot_set(mut self, after_each_round: impl FnMut(&Self)) -> Self {
        assert_eq!(self.run(CAPACITY, after_each_round), self.hot.len());
        self
    }

    fn metric(&self, name: &str) -> Option<f64> {
        let page = call(self.server.admin_port, "GET /metrics", &[], b"");
        let line =
            page.text().lines().find(|line| !line.starts_with('#') && line.contains(name))?;
        line.rsplit(' ').next()?.parse().ok()
    }

    fn says_that_it_is_too_small(&self) {
        assert!(self.metric("store_last_eviction_age_seconds").unwrap() < 600.0);
        let warnings = || self.server.process.log().matches("the store is too small").count();
        eventually("it warns", || warnings() > 0);
        assert_eq!(warnings(), 1);
    }
}

#[test]
fn on_disk_and_in_memory() {
    for backend in [None, Some("memory://")] {
        let trial = Trial::start(Kind::Build, backend, "--max-size=24M");
        trial.keeps_the_hot_set(|_| {}).says_that_it_is_too_small();
    }
}

fn on_a_redis_that_evicts(url: &str) {
    Trial::start(Kind::Build, Some(url), "")
        .keeps_the_hot_set(|_| std::thread::sleep(PAUSE_FOR_REDIS));
}

/// The server's own cap, on a store that keeps no order.
fn under_rninjas_cap(url: &str) {
    let trial = Trial::start(Kind::Rninja, Some(url), "--max-size=24M");
    trial.keeps_the_hot_set(|_| {}).says_that_it_is_too_small();
}

/// Hits come from cached look-ups, and downloads at the end from a server without copies.
fn behind_local_copies(url: &str) {
    let copies = tempfile::tempdir().unwrap();
    let options = format!("--local-dir={} --max-stale=1h", copies.path().display());
    let mut trial = Trial::start(Kind::Build, Some(url), &options);
    trial.fill(CAPACITY, |_| std::thread::sleep(PAUSE_FOR_REDIS));
    trial.server = Launch { backend: Some(url), ..Launch::default() }.start(Kind::Build);
    for hot in &trial.hot {
        assert!(trial.get(&hot.download).is_some_and(|data| data == hot.data), "{}", hot.hit);
    }
}

fn in_a_bucket(url: &str) {
    let options = "--max-size=24M --gc-interval=1s";
    let trial = Trial::start(Kind::Build, Some(&format!("{url}&timeout=60s")), options);
    let mut rounds = 0;
    let trial = trial.keeps_the_hot_set(|trial| {
        rounds += 1;
        // The cap holds only after a collection.
        if rounds % 6 == 0 && rounds > ROUNDS / 3 {
            let oldest_kept = trial.cold.len() - 50;
            let request =
                trial.server.kind.fetch(oldest_kept as u64).replacen("GET", "PROPFIND", 1);
            eventually("it has collected", || trial.server.ask(&request, b"").status == 404);
        }
    });
    trial.says_that_it_is_too_small();
}

mod real_redis {
    use super::*;

    #[test]
    #[ignore = "needs redis-server"]
    fn with_either_kind_of_lru() {
        std::thread::scope(|scope| {
            for policy in ["allkeys-lru", "volatile-lru"] {
                let redis =
                    Redis::start_with(&Default::default(), &format!("{REDIS_LRU} {policy}"));
                scope.spawn(move || on_a_redis_that_evicts(&redis.url()));
            }
        });
    }

    #[test]
    #[ignore = "needs redis-server"]
    fn with_local_copies() {
        let redis = Redis::start_with(&Default::default(), &format!("{REDIS_LRU} allkeys-lru"));
        behind_local_copies(&redis.url());
    }

    #[test]
    #[ignore = "needs redis-server"]
    fn under_a_cap() {
        under_rninjas_cap(&Redis::start().url());
    }
}

mod real_valkey {
    use super::*;

    #[test]
    #[ignore = "needs valkey"]
    fn with_lru() {
        on_a_redis_that_evicts(&Redis::valkey(&format!("{REDIS_LRU} volatile-lru")).url());
    }
}

mod real_twemproxy {
    use writeonce_testkit::redis::ShardedRedis;

    #[test]
    #[ignore = "needs twemproxy"]
    fn with_lru() {
        let config = format!("{} allkeys-lru", super::REDIS_LRU.replace("26mb", "12mb"));
        super::on_a_redis_that_evicts(&ShardedRedis::behind_twemproxy(&config).url());
    }
}

mod real_memcached {
    use writeonce_testkit::memcached::Memcached;

    use super::*;

    #[test]
    #[ignore = "needs memcached"]
    fn with_its_lru() {
        let memcached = Memcached::start_with(&["--memory-limit=64"]);
        let url = format!("memcached://{}", memcached.address());
        let mut trial = Trial::start(Kind::Build, Some(&url), "");
        // It moves items between its queues in the background.
        let hits = trial.run(64 * MIB, |_| std::thread::sleep(Duration::from_millis(100)));
        assert_eq!(hits, trial.hot.len());
    }
}

mod real_s3 {
    #[test]
    #[ignore = "needs versitygw"]
    fn under_a_cap() {
        super::in_a_bucket(&writeonce_testkit::s3::S3::start().url());
    }
}

mod real_seaweedfs {
    #[test]
    #[ignore = "needs seaweedfs"]
    fn under_a_cap() {
        super::in_a_bucket(&writeonce_testkit::seaweedfs::SeaweedFs::start().url());
    }
}

mod real_cassandra {
    use writeonce_testkit::cassandra::Cassandra;

    #[test]
    #[ignore = "needs cassandra"]
    fn under_a_cap() {
        let node = Cassandra::shared();
        node.create_blob_table("hot_set");
        let login = format!("{}:{}", Cassandra::USER, Cassandra::PASSWORD);
        let options = "table=hot_set&connect_timeout=60s&reply_timeout=60s";
        super::under_rninjas_cap(&format!(
            "cassandra://{login}@127.0.0.1:{}/ads?{options}",
            node.port()
        ));
    }
}

mod real_ignite {
    use writeonce_testkit::ignite::Ignite;

    use super::*;

    /// Ignite evicts the oldest of five pages that it picks at random, so a hot artifact can go too.
    #[test]
    #[ignore = "needs ignite"]
    fn what_is_a_hit_is_whole() {
        let node = Ignite::evicting();
        let url = format!("ignite+thin://127.0.0.1:{}/ads", node.thin_port());
        Trial::start(Kind::Build, Some(&url), "").run(CAPACITY, |_| {});
    }
}
