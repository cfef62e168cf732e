use writeonce_core::{Error, Store};
use writeonce_testkit::redis::{Redis, Security, SentinelGroup};
use writeonce_testkit::{Proxy, Restartable, eventually};

use super::{Client, assert_conforms, config, names};

fn start() -> SentinelGroup {
    SentinelGroup::start(&Security::default())
}

fn uses(client: &Client, master: &Redis) -> bool {
    format!("{:?}", client.store).contains(&master.port().to_string())
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn conforms() {
    let group = start();
    assert_conforms(&format!("{}/2", group.url()), group);
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_frozen_master_is_left_for_its_successor() {
    let mut group = start();
    let client = Client::open(&group.url());
    client.assert_works("before");
    eventually("the entry is replicated", || group.second.get("before") == b"value");
    group.first.pause();
    group.wait_for_failover();
    eventually("writes succeed", || client.writes_promptly());
    assert_eq!(client.get("before").unwrap().unwrap(), "value");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn an_old_master_that_still_answers_is_left_whatever_a_stale_sentinel_says() {
    let group = start();
    // With this rule no sentinel can demote the old master, or hear of the failover through it.
    group.first.ok(&["ACL", "SETUSER", "default", "-replicaof", "-slaveof", "-publish"]);
    let stale = &group.sentinels[2];
    let bystander = Redis::start();
    stale.ok(&["SENTINEL", "REMOVE", SentinelGroup::NAME]);
    let port = bystander.port().to_string();
    stale.ok(&["SENTINEL", "MONITOR", SentinelGroup::NAME, "127.0.0.1", &port, "2"]);
    let url = |sentinels: [&Redis; 2]| {
        let [a, b] = sentinels.map(Redis::port);
        format!("redis+sentinel://127.0.0.1:{a},127.0.0.1:{b}/{}", SentinelGroup::NAME)
    };
    let client = Client::open(&url([&group.sentinels[0], &group.sentinels[1]]));
    client.create_all(&names("key", 3000)).unwrap();
    let cursor = client.runtime.block_on(client.store.list("", None)).unwrap().next;

    group.fail_over();
    eventually("the store follows", || uses(&client, &group.second));
    client.assert_works("after");
    assert!(group.first.cli(&["ROLE"]).starts_with("master"));
    assert_eq!((group.first.get("after"), group.second.get("after")), (vec![], b"value".into()));

    // A listing cannot go on from one server to another.
    let next = |cursor| client.runtime.block_on(client.store.list("", Some(cursor)));
    let pages =
        std::iter::successors(cursor.map(next), |page| page.as_ref().ok()?.next.clone().map(next));
    assert!(matches!(pages.last(), Some(Err(Error::Unavailable(_)))));

    let misled = Client::open(&url([stale, &group.sentinels[0]]));
    eventually("the newer word wins", || uses(&misled, &group.second));
    let questions = || stale.statistic("total_commands_processed:");
    let before = questions();
    let mut own_questions = 0;
    eventually("the stale sentinel was asked again", || {
        assert!(uses(&misled, &group.second));
        own_questions += 1;
        questions() >= before + own_questions + 8
    });
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn the_master_serves_without_sentinels_until_it_is_demoted() {
    let mut group = start();
    group.sentinels[0].stop();
    group.sentinels[1].pause();
    let client = Client::open(&group.url());
    group.sentinels[2].stop();
    client.assert_works("key");

    let other = Redis::start();
    group.first.ok(&["REPLICAOF", "127.0.0.1", &other.port().to_string()]);
    eventually("even reads are refused", || {
        client.get("key").is_err_and(|error| format!("{error:?}").contains("not a master"))
    });
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn an_unknown_master_is_named() {
    let group = start();
    let message = Client::refusal(config(&format!("{}-typo", group.url())));
    assert!(message.contains(r#"no master named "ads-typo""#), "{message}");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_sentinel_whose_connection_went_silent_is_asked_on_a_new_one() {
    let mut old = Redis::start();
    let new = Redis::start();
    let sentinel = Redis::sentinel_of(old.port());
    let proxy = Proxy::start(sentinel.port());
    let name = SentinelGroup::NAME;
    let url = format!("redis+sentinel://127.0.0.1:{}/{name}?reply_timeout=1h", proxy.port());
    let client = Client::open(&url);
    proxy.forget();
    old.stop();
    sentinel.ok(&["SENTINEL", "REMOVE", name]);
    sentinel.ok(&["SENTINEL", "MONITOR", name, "127.0.0.1", &new.port().to_string(), "2"]);
    eventually("the store follows", || uses(&client, &new));
    client.assert_works("key");
}
