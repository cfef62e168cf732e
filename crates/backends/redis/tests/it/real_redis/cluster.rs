use std::time::Instant;

use writeonce_core::{Error, PutOutcome, Store, describe};
use writeonce_testkit::redis::{Redis, RedisCluster, Security};
use writeonce_testkit::{Certificates, Restartable, eventually, free_port};

use super::{Client, assert_conforms, config, names, warnings};

/// Keys with this tag are in a slot that the first master starts with.
const TAG: &str = "{b}";
const SLOT: u16 = 3300;

fn start() -> RedisCluster {
    RedisCluster::start(&Security::default())
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn conforms() {
    let cluster = start();
    assert_conforms(&cluster.url(), cluster);
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_batch_is_one_write_to_each_master_and_is_never_redirected() {
    let cluster = start();
    // A seed that is down does no harm.
    let client =
        Client::open(&format!("{},127.0.0.1:{}?connections=1", cluster.url(), free_port()));
    let began = Instant::now();
    cluster.nodes.iter().for_each(|node| node.ok(&["CONFIG", "RESETSTAT"]));
    let shapes = ["#", "{#}x", "x{#}{y}", "{}#", "{{#}}", "}#{", "é{#"];
    for round in 0..100 {
        let batch = (0..4).flat_map(|n| shapes.map(|s| s.replace('#', &format!("{round}.{n}"))));
        assert_eq!(
            client.create_all(&batch.collect::<Vec<_>>()).unwrap(),
            [PutOutcome::Stored; 28]
        );
    }
    for node in &cluster.nodes {
        let reads = node.statistic("total_reads_processed:");
        let others = began.elapsed().as_millis() as u64 / 200 + 10;
        assert!(reads <= 100 + others, "{reads} reads");
        assert!(node.statistic("cmdstat_set:calls=") > 500);
        assert_eq!(node.statistic("errorstat_MOVED:count="), 0);
    }
    assert_eq!(client.list("").unwrap().len(), 2800);
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_moving_slot_fails_no_call_and_loses_no_key() {
    let cluster = start();
    let client = Client::open(&cluster.url());
    let mut stored = Vec::new();
    let mut use_the_slot = || {
        let mut batch = names(&format!("{TAG}{}-", stored.len()), 5);
        batch.extend(names(&format!("other{}-", stored.len()), 5));
        stored.extend(batch.clone());
        let mut want = vec![PutOutcome::AlreadyExists; stored.len() - batch.len()];
        want.resize(stored.len(), PutOutcome::Stored);
        assert_eq!(client.create_all(&stored).unwrap(), want);
        for name in &stored {
            assert_eq!(client.get(name).unwrap().unwrap(), name);
        }
    };
    use_the_slot();
    cluster.move_slot(SLOT, 0, 1, || {
        use_the_slot();
        assert!(describe(&client.list("").unwrap_err()).contains("a slot is moving"));
    });
    use_the_slot();

    let source = &cluster.nodes[0];
    assert!(source.statistic("errorstat_ASK:count=") > 0);
    eventually("calls go straight to the new master", || {
        let before = source.statistic("errorstat_MOVED:count=");
        client.get(&stored[0]).unwrap();
        source.statistic("errorstat_MOVED:count=") == before
    });
    assert_eq!(client.list("").unwrap(), stored.into_iter().collect());
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_listing_that_a_slot_slipped_past_fails() {
    let cluster = start();
    let client = Client::open(&cluster.url());
    let page = |cursor| client.runtime.block_on(client.store.list("", cursor));
    let second = page(None).unwrap().next;
    cluster.move_slot(SLOT, 0, 1, || {});
    let third = page(second).unwrap().next;
    assert!(matches!(page(third), Err(Error::Unavailable(_))));
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_replica_takes_over_from_a_frozen_master_that_was_the_only_seed() {
    let mut cluster = start();
    cluster.add_replica(0);
    let client = Client::open(&cluster.url());
    client.assert_works(TAG);
    eventually("the entry is replicated", || cluster.nodes[3].cli(&["DBSIZE"]) == "1");
    cluster.nodes[0].pause();
    cluster.nodes[3].ok(&["CLUSTER", "FAILOVER", "TAKEOVER"]);
    // No call is made meanwhile, so no failure hurries the store.
    let successor = cluster.nodes[3].port().to_string();
    eventually("the store knows", || format!("{:?}", client.store).contains(&successor));
    eventually("the entry is served", || {
        client.get(TAG).is_ok_and(|read| read.unwrap() == "value")
    });
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_dead_master_fails_only_its_own_keys() {
    let mut cluster = start();
    let client = Client::open(&cluster.url());
    for node in &cluster.nodes {
        node.ok(&["CONFIG", "SET", "cluster-node-timeout", "600000"]);
    }
    cluster.nodes[0].stop();
    assert!(matches!(client.get(TAG), Err(Error::Unavailable(_))));
    client.ping().unwrap();
    client.assert_works("{a}");
    let survivor = cluster.nodes[1].url().replace("://", "+cluster://");
    Client::open(&survivor).assert_works("{c}");
    warnings::assert_one(cluster.nodes[0].port(), "until it is back");
    cluster.nodes[0].start_again();
    eventually("it serves again", || client.get(TAG).is_ok());
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_cluster_that_is_down_is_ready_only_if_it_serves_reads() {
    let cluster = start();
    let client = Client::open(&cluster.url());
    cluster.nodes.iter().for_each(|node| node.ok(&["CLUSTER", "DELSLOTS", &SLOT.to_string()]));
    eventually("every master says so", || {
        client.ping().is_err_and(|error| describe(&error).contains("the cluster is down"))
    });
    assert!(Client::refusal(config(&cluster.url())).contains("the cluster is down"));
    for node in &cluster.nodes {
        node.ok(&["CONFIG", "SET", "cluster-allow-reads-when-down", "yes"]);
    }
    // The read that proves it is of a random key, which may be in the slot that nobody serves.
    eventually("it is ready", || client.ping().is_ok());
    assert_eq!(client.get("{a}").unwrap(), None);
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_node_that_is_given_as_the_one_server_is_warned_of() {
    for node in &start().nodes {
        Client::open(&node.url()).ping().unwrap();
        warnings::assert_one(node.port(), "configure this store as a cluster");
    }
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn one_master_with_another_password_or_certificate_ends_the_start() {
    let cluster = RedisCluster::start(&Security::strict());
    let odd = &cluster.nodes[2];
    let assert_refused = |cause: &str| {
        let message = Client::refusal(config(&cluster.url()));
        assert!(message.contains(&odd.port().to_string()), "{message}");
        assert!(message.contains(cause), "{message}");
    };
    odd.ok(&["ACL", "SETUSER", "app", "resetpass", ">another"]);
    assert_refused("WRONGPASS");

    let other = Certificates::generate();
    let cert = other.server_cert.to_str().unwrap();
    let key = other.server_key.to_str().unwrap();
    odd.ok(&["CONFIG", "SET", "tls-cert-file", cert, "tls-key-file", key]);
    assert_refused("certificate");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn one_master_that_wants_a_login_ends_the_start() {
    let cluster = start();
    cluster.nodes[2].ok(&["CONFIG", "SET", "requirepass", "hunter2"]);
    assert!(Client::refusal(config(&cluster.url())).contains("NOAUTH"));
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_server_that_is_no_cluster_is_named() {
    for (line, cause) in [("", "cluster support disabled"), ("cluster-enabled yes", "no master")] {
        let lines = format!("{line}\ncluster-port {}", free_port());
        let redis = Redis::start_with(&Security::default(), &lines);
        let message = Client::refusal(config(&redis.url().replace("://", "+cluster://")));
        assert!(message.contains(cause), "{message}");
    }
}
