use writeonce_core::config::Address;
use writeonce_ignite::{IgniteConfig, Transport};

fn read(url: &str) -> Result<IgniteConfig, String> {
    url.parse().and_then(IgniteConfig::from_url).map_err(|error| error.to_string())
}

#[test]
fn reads_a_rest_url() {
    let config = read("ignite://h/ads").unwrap();
    assert_eq!(config.transport, Transport::Rest(Address::new("h", 8080)));
    assert_eq!(config.cache, "ads");
    assert!(config.tls.is_none());
    assert!(!config.create_on_start);

    let config = read(
        "ignites://app:hunter2@[::1]:8443/a%20b?create_on_start&max_connections=3&timeout=4s\
         &connect_timeout=5s&max_form_bytes=1MiB&headers=X-Signature:1:hunter2%0AX-B:%20c",
    )
    .unwrap();
    assert!(!format!("{config:?}").contains("hunter2"));
    assert_eq!(config.transport, Transport::Rest(Address::new("::1", 8443)));
    assert_eq!((&*config.cache, config.max_connections), ("a b", 3));
    assert_eq!((config.timeout.as_secs(), config.connect_timeout.as_secs()), (4, 5));
    assert!(config.create_on_start);
    assert!(config.max_form_bytes == 1 << 20);
    assert!(!config.tls.unwrap().insecure_skip_verify);
    let headers: Vec<_> = config.headers.iter().map(|(n, v)| (&**n, v.expose())).collect();
    assert_eq!(headers, [("X-Signature", "1:hunter2"), ("X-B", "c")]);
}

#[test]
fn reads_a_thin_client_url() {
    let config = read("ignite+thin://a:10801,b/ads").unwrap();
    let nodes = vec![Address::new("a", 10801), Address::new("b", 10800)];
    assert_eq!(config.transport, Transport::Thin(nodes));
    assert_eq!(config.cache, "ads");
    assert!(config.tls.is_none());
    assert!(config.user.is_none());

    let config = read("ignites+thin://app:hunter2@a/ads").unwrap();
    assert!(!config.tls.unwrap().insecure_skip_verify);
    assert_eq!((&*config.user.unwrap(), config.password.unwrap().expose()), ("app", "hunter2"));
}

#[test]
fn each_mistake_is_named_without_a_secret() {
    for (url, want) in [
        ("ignite+udp://h/ads", "scheme"),
        ("ignite:///ads", "a host is required"),
        ("ignite://a,b/ads", "one host"),
        ("ignite://h", "cache must"),
        ("ignite://:hunter2@h/ads", "needs a user"),
        ("ignite://h/ads?headers=hunter2", "Name:value"),
        ("ignite://h/ads?headers=A%20hunter2:x", "headers must"),
        ("ignite://h/ads?headers=A:hunter2%0Db", "headers must"),
        ("ignite://h/ads?max_form_bytes=100", "max_form_bytes must"),
        ("ignite://h/ads?max_connections=0", "max_connections must"),
        ("ignite://h/ads?timeout=0s", "timeout must"),
        ("ignite+thin:///ads", "a host is required"),
        ("ignite+thin://h/ads?headers=A:hunter2", "unknown option"),
        ("ignite://h/ads?create", "unknown option"),
    ] {
        let message = read(url).unwrap_err();
        assert!(message.contains(want), "{url}: {message}");
        assert!(!message.contains("hunter2"), "{url}: {message}");
    }
}
