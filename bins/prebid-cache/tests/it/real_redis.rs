//! `prebid-cache` on Redis: one server, a cluster, and a group behind sentinels.

use std::sync::atomic::Ordering;

use serde_json::json;
use writeonce_testkit::redis::{Login, Redis, RedisCluster, Security, SentinelGroup};
use writeonce_testkit::{Restartable, eventually, free_port};

use crate::harness::{Cache, ids, keyed, xml};
use crate::on_store::{self, patient, prompt, under_load};

/// `section` is the content of `backend.redis`, on one line.
fn backend(section: &str) -> String {
    format!("backend.type: redis\nbackend.redis: {{{section}}}\n")
}

fn single(port: u16, more: &str) -> String {
    backend(&format!("host: 127.0.0.1, port: {port}, {more}"))
}

fn nodes(servers: &[Redis]) -> String {
    json!(servers.iter().map(|s| format!("127.0.0.1:{}", s.port())).collect::<Vec<_>>()).to_string()
}

fn on_cluster(cluster: &RedisCluster) -> String {
    backend(&format!("cluster.nodes: {}", nodes(&cluster.nodes)))
}

fn behind_sentinels(group: &SentinelGroup, more: &str) -> String {
    let nodes = nodes(&group.sentinels);
    let name = SentinelGroup::NAME;
    backend(&format!("sentinel.nodes: {nodes}, sentinel.master_name: {name}, {more}"))
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn round_trip() {
    let redis = Redis::start();
    on_store::round_trip(&single(redis.port(), ""));
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn one_winner_across_processes() {
    let redis = Redis::start();
    on_store::one_winner_across_processes(&single(redis.port(), ""));
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn survives_a_restart_and_a_stall() {
    let mut redis = Redis::start();
    let backend = single(redis.port(), "");
    on_store::survives_a_restart(&backend, &mut redis);
    on_store::survives_a_stall(&backend, &mut redis);
}

#[test]
fn unreachable_at_start() {
    let port = free_port();
    on_store::unreachable_at_start(&single(port, ""), port);
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn entries_are_those_of_go_in_both_directions() {
    let redis = Redis::start();
    let forms: [(&str, &[u8], &[u8]); 2] =
        [("snappy", b"\x07\x18xml<a/>", b"\x07\x18json[1]"), ("none", b"xml<a/>", b"json[1]")];
    for (compression, stored_xml, stored_json) in forms {
        let cache =
            patient(&format!("compression.type: {compression}\n{}", single(redis.port(), "")));
        let ids = cache.put(&[xml("<a/>"), json!({"type": "json", "value": [1]})]);
        assert_eq!([redis.get(&ids[0]), redis.get(&ids[1])], [stored_xml, stored_json]);

        redis.set("from-go", stored_json);
        assert_eq!(cache.get("from-go").summary(), (200, "[1]"));
        assert_eq!(cache.put(&[keyed("from-go", "<a/>")]), [""]);
    }
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn expiration_caps_the_ttl_in_minutes() {
    let redis = Redis::start();
    for (section, want) in
        [("", 3600), ("expiration: 5", 300), ("expiration: 0", 7200), ("expiration: -1", 7200)]
    {
        let backend = single(redis.port(), &format!("db: 1, {section}"));
        let cache = patient(&format!("request_limits.max_ttl_seconds: 7200\n{backend}"));
        let ttl: u32 =
            redis.cli(&["-n", "1", "TTL", &cache.put(&[xml("<a/>")])[0]]).parse().unwrap();
        assert!((want - 60..=want).contains(&ttl), "{section}: {ttl}");
    }
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_wrong_password_stops_the_start_and_is_not_shown() {
    let redis = Redis::start_with(&Security { login: true, ..Security::default() }, "");
    let log = Cache::refuses(&single(redis.port(), "password: hunter2"));
    assert!(log.contains("WRONGPASS"), "{log}");
    assert!(!log.contains("hunter2"), "{log}");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_cluster_serves_through_a_restart() {
    let mut cluster = RedisCluster::start(&Security::default());
    let backend = on_cluster(&cluster);
    on_store::round_trip(&backend);
    on_store::one_winner_across_processes(&backend);
    on_store::survives_a_restart(&backend, &mut cluster);
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_slot_moves_under_load_without_a_failure() {
    const SLOT_OF_B: u16 = 3300;
    let cluster = RedisCluster::start(&Security::default());
    let cache = patient(&on_cluster(&cluster));
    let mut keys = Vec::new();
    let load = under_load(&cache, |_| {
        // The shared load spreads over all slots, so this client keeps to the one that moves.
        std::thread::scope(|scope| {
            let mover = scope.spawn(|| {
                for (from, to) in [(0, 1), (1, 2), (2, 0), (0, 1)] {
                    cluster.move_slot(SLOT_OF_B, from, to, || {
                        let key = on_store::unique("{b}midway");
                        assert_eq!(cache.put(&[keyed(&key, "<a/>")]), [key]);
                    });
                }
            });
            while !mover.is_finished() && keys.len() < 5000 {
                let key = on_store::unique("{b}");
                let twice = [keyed(&key, &key), keyed(&key, &key)];
                assert_eq!(cache.put(&twice).concat(), key);
                assert_eq!(cache.get(&key).summary(), (200, &*key));
                keys.push(key);
            }
        });
    });
    assert_eq!((load.failed.into_inner(), load.lost.into_inner()), (0, 0));
    assert!(cluster.nodes[0].statistic("errorstat_ASK:count=") > 0);
    for key in &keys {
        assert_eq!(cache.get(key).summary(), (200, &**key));
    }
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn sentinels_replace_a_killed_master_under_load() {
    let mut group = SentinelGroup::start(&Security::default());
    let cache = prompt(&behind_sentinels(&group, ""));
    let load = under_load(&cache, |load| {
        let early = load.stored.lock().unwrap()[0].clone();
        eventually("the entry is replicated", || !group.second.get(&early).is_empty());
        group.first.stop();
        group.wait_for_failover();
        eventually("the entry is served", || cache.get(&early).status == 200);
    });
    assert!(load.failed.load(Ordering::SeqCst) > 0);
    assert!(!group.second.get(load.stored.lock().unwrap().last().unwrap()).is_empty());
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn an_ordered_failover_is_followed_with_tls_and_both_logins() {
    let security = Security::strict();
    let group = SentinelGroup::start(&security);
    let files = security.certificates.unwrap();
    let data = Login::DATA;
    let sentinel = Login::SENTINEL;
    let more = format!(
        "user: {}, password: {}, sentinel.user: {}, sentinel.password: {}, \
         tls: {{enabled: true, ca_file: {:?}, cert_file: {:?}, key_file: {:?}}}",
        data.user,
        data.password,
        sentinel.user,
        sentinel.password,
        files.ca,
        files.client_cert,
        files.client_key
    );
    let cache = patient(&behind_sentinels(&group, &more));
    under_load(&cache, |_| {
        group.fail_over();
        eventually("new entries reach the new master", || {
            let reply = cache.post(&[xml("<a/>")]);
            reply.status == 200 && !group.second.get(&ids(&reply)[0]).is_empty()
        });
    });
    assert!(!cache.process.log().contains("hunter2"));
}
