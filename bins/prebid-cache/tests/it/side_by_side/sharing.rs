//! Two servers on one Redis, as during a change-over.

use std::time::SystemTime;

use writeonce_testkit::redis::Redis;

use super::{Request, Server, SetUp, Side, Upstream};

pub(crate) struct Sharing {
    servers: [Server; 2],
    redis: Redis,
}

impl Sharing {
    pub(crate) fn start(upstream: Upstream, set_up: SetUp<'_>) -> Self {
        let redis = Redis::start();
        let start = |side| Server::start(upstream, side, set_up, &redis);
        Self { servers: [Side::Real, Side::Ours].map(start), redis }
    }

    /// Has each server take `write`, which must store `key` for `seconds`, and both answer `read`
    /// with `value`. It gives the bytes that the real server stored, and then ours.
    pub(crate) fn exchange(
        &self,
        write: &Request,
        (key, seconds): (&str, u64),
        read: &Request,
        value: &str,
    ) -> [Vec<u8>; 2] {
        let now = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() as u64;
        self.servers.each_ref().map(|writer| {
            self.redis.ok(&["FLUSHALL"]);
            let before = now();
            let reply = write.send(writer);
            let during = before..=now();
            assert!(reply.status < 300, "{write}: {}", reply.text());
            let expires: u64 = self.redis.cli(&["PEXPIRETIME", key]).trim().parse().unwrap();
            assert!(during.contains(&(expires - 1000 * seconds)), "{write}: {expires}, {during:?}");
            for reader in &self.servers {
                assert_eq!(read.send(reader).summary(), (200, value), "{write}");
            }
            self.redis.get(key)
        })
    }
}
