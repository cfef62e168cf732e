use writeonce_redis::{RedisConfig, Topology};
use writeonce_testkit::Certificates;
use writeonce_testkit::redis::{Login, Redis, RedisCluster, Security, SentinelGroup};

use super::{Client, config, names};

/// Tries each setting of logins and TLS on servers with [`Security::strict`].
fn assert_guarded(url: &str) {
    let changed = |change: &dyn Fn(&mut RedisConfig)| {
        let mut config = config(url);
        change(&mut config);
        config
    };
    let works = |prefix: &str, change: &dyn Fn(&mut RedisConfig)| {
        let client = Client::connect(changed(change)).unwrap();
        names(prefix, 10).iter().for_each(|name| client.assert_works(name));
    };
    let fails = |cause: &str, change: &dyn Fn(&mut RedisConfig)| {
        let message = Client::refusal(changed(change));
        assert!(message.contains("127.0.0.1:"), "{message}");
        assert!(message.contains(cause), "{message}");
    };
    let strangers = Certificates::generate();

    works("user", &|_| {});
    works("default", &|config| {
        config.user = None;
        config.password = Some(Login::DATA.default_password.into());
    });
    fails("WRONGPASS", &|config| config.password = Some("wrong-hunter2".into()));
    fails("WRONGPASS", &|config| config.password = None);
    fails("NOAUTH", &|config| (config.user, config.password) = (None, None));

    fails("certificate", &|config| {
        config.tls.as_mut().unwrap().ca_file = Some(strangers.ca.clone());
    });
    works("unverified", &|config| {
        let tls = config.tls.as_mut().unwrap();
        tls.ca_file = None;
        tls.insecure_skip_verify = true;
    });
    // The server hangs up on these two, and the reset can overtake its reason.
    fails("", &|config| {
        let tls = config.tls.as_mut().unwrap();
        tls.cert_file = None;
        tls.key_file = None;
    });
    fails("", &|config| config.tls = None);
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn on_one_server() {
    let redis = Redis::start_with(&Security::strict(), "");
    assert_guarded(&redis.url());
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn on_a_cluster() {
    let cluster = RedisCluster::start(&Security::strict());
    assert_guarded(&cluster.url());
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn behind_sentinels() {
    let group = SentinelGroup::start(&Security::strict());
    assert_guarded(&group.url());

    let mut config = config(&group.url());
    let Topology::Sentinel(sentinels) = &mut config.topology else { panic!("no sentinels") };
    sentinels.password = Some(Login::DATA.password.into());
    let message = Client::refusal(config);
    let named = |sentinel: &Redis| message.contains(&sentinel.port().to_string());
    assert!(message.contains("WRONGPASS"), "{message}");
    assert!(group.sentinels.iter().all(named), "{message}");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_user_needs_only_the_documented_commands() {
    let rule = "user narrow on >hunter2 ~* +get +set +del +scan +ping";
    let redis = Redis::start_with(&Security::default(), rule);
    let client = Client::open(&format!("redis://narrow:hunter2@127.0.0.1:{}", redis.port()));
    client.assert_works("key");
    assert_eq!(client.list("").unwrap().len(), 1);
    assert_eq!(redis.cli(&["ACL", "LOG"]), "");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_server_that_quotes_the_login_does_not_leak_it() {
    let redis = Redis::start_with(&Security::default(), "rename-command AUTH \"\"");
    let message = Client::refusal(config(&format!("redis://:hunter2@127.0.0.1:{}", redis.port())));
    assert!(message.contains("unknown command"), "{message}");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn nodes_that_announce_the_address_of_their_host_name_are_verified_by_that_name() {
    let certificates = Some(Certificates::for_host_name_only().into());
    let cluster = RedisCluster::start(&Security { certificates, login: false });
    let client = Client::open(&cluster.url().replace("127.0.0.1", "localhost"));
    client.create_all(&names("key", 100)).unwrap();
    assert!(Client::refusal(config(&cluster.url())).contains("certificate"));
}
