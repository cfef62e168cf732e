use writeonce_core::config::Address;
use writeonce_memcached::{Endpoint, MemcachedConfig, Topology};

fn read(url: &str) -> Result<MemcachedConfig, String> {
    MemcachedConfig::from_url(url.parse().unwrap()).map_err(|why| why.to_string())
}

#[test]
fn hosts_and_sockets_keep_their_order() {
    let tcp = |host, port| Endpoint::Tcp(Address::new(host, port));
    let socket = || Endpoint::Unix("/run/m.sock".into());
    let at_home = || Endpoint::Unix(std::env::home_dir().unwrap().join("m.sock"));
    for (url, want) in [
        ("memcached://b:1,%2Frun%2Fm.sock,[::1]", vec![tcp("b", 1), socket(), tcp("::1", 11211)]),
        ("memcached:///run/m.sock", vec![socket()]),
        ("memcached://~/m.sock", vec![at_home()]),
        ("memcached://~%2Fm.sock,b:1", vec![at_home(), tcp("b", 1)]),
    ] {
        assert_eq!(read(url).unwrap().topology, Topology::Fixed(want));
    }
}

#[test]
fn every_option_is_read_and_the_password_is_not_shown() {
    let config = read(
        "memcached+discovery://app:hunter2@c?poll_interval=5s&max_item_size=2M&max_connections=3\
         &connect_timeout=70ms&timeout=80ms&ca_file=ca",
    )
    .unwrap();
    assert!(!format!("{config:?}").contains("hunter2"));
    let Topology::Discovered(discovery) = config.topology else { panic!("no discovery") };
    assert_eq!(discovery.endpoint.to_string(), "c:11211");
    let times = [discovery.poll_interval, config.connect_timeout, config.timeout];
    assert_eq!(times.map(|time| time.as_millis()), [5000, 70, 80]);
    assert_eq!((&*config.user.unwrap(), config.password.unwrap().expose()), ("app", "hunter2"));
    assert_eq!((config.max_item_size, config.max_connections), (Some(2 << 20), 3));
    assert_eq!(config.tls.unwrap().ca_file, Some("ca".into()));
}

#[test]
fn each_mistake_is_named() {
    for (url, want) in [
        ("memcached://", "hosts"),
        ("memcached://a:0", "not an address"),
        ("memcached://a/0", "path"),
        ("memcached+ring://a", "scheme"),
        ("memcached+discovery://a,b", "exactly one host"),
        ("memcached+discovery://a?poll_interval=0s", "poll_interval"),
        ("memcached://a?poll_interval=1s", "unknown option"),
        ("memcached://:hunter2@a", "user"),
        ("memcached://a%20b:hunter2@a", "one word"),
        ("memcached://app:hunter%202@a", "password"),
        ("memcached:///m.sock?tls", "tls"),
        ("memcached://a?max_item_size=2G", "max_item_size"),
        ("memcached://a?max_connections=0", "max_connections"),
        ("memcached://a?timeout=0s", "timeout"),
    ] {
        let message = read(url).unwrap_err();
        assert!(message.contains(want), "{url}: {message}");
        assert!(!message.contains("hunter"), "{url}: {message}");
    }
}
