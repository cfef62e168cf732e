//! Keys, lifetimes and sizes, as the server sees them.

use writeonce_core::{Entry, Error, PutOutcome, Store, Ttl, WriteMode};
use writeonce_testkit::memcached::Memcached;

use super::{on, url_of};
use crate::client::{Client, entry, key, names, url};

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_key_that_is_not_one_word_is_never_sent() {
    let server = Memcached::start();
    server.set("kept", b"value");
    let client = on(&server);
    let before = server.statistic("bytes_read");
    let long = "k".repeat(251);
    for name in ["a\r\nflush_all", "a\nflush_all", "a kept", "a\tb", "a\0b", "a\x7f", " ", &long] {
        let batch = || vec![entry("beside", "value"), entry(name, "value")];
        for error in [
            client.get(name).unwrap_err(),
            client.delete(name).unwrap_err(),
            client.create(name, "flush_all").unwrap_err(),
            client.put(entry(name, "flush_all"), WriteMode::Replace).unwrap_err(),
            client.put_many(batch(), WriteMode::Create).unwrap_err(),
            client.put_many(batch(), WriteMode::Replace).unwrap_err(),
        ] {
            assert!(matches!(error, Error::InvalidKey { .. }), "{name:?}: {error:?}");
        }
    }
    assert_eq!(server.statistic("bytes_read") - before, "stats\r\n".len() as u64);
    assert_eq!(server.get("kept").unwrap(), b"value");
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn words_of_the_protocol_are_plain_keys_and_values() {
    let server = Memcached::start();
    let client = on(&server);
    let value = "\r\nEND\r\nflush_all\r\nSTORED\r\n";
    let long = "é".repeat(125);
    for name in ["noreply", "END", "ERROR", "0", "HTTP/1.1", "a\u{85}\u{a0}\u{2028}", &long] {
        assert_eq!(client.create(name, value).unwrap(), PutOutcome::Stored, "{name}");
        assert_eq!(client.create(name, "other").unwrap(), PutOutcome::AlreadyExists, "{name}");
        assert_eq!(client.get(name).unwrap().unwrap(), value);
        assert_eq!(server.get(name).unwrap(), value.as_bytes());
        assert!(client.delete(name).unwrap(), "{name}");
        assert!(!client.delete(name).unwrap(), "{name}");
    }
    assert_eq!(server.statistic("cmd_flush"), 0);
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_ttl_over_thirty_days_is_lowered_and_never_read_as_a_date() {
    const MONTH: i64 = 30 * 86_400;
    let server = Memcached::start();
    let client = on(&server);
    let of = |seconds: i64| Ttl::from_secs(seconds.unsigned_abs()).unwrap();
    for (ttl, want) in [
        (of(300), 240..=300),
        (of(MONTH), MONTH - 60..=MONTH),
        (of(MONTH + 1), MONTH - 60..=MONTH),
        (of(4_000_000_000), MONTH - 60..=MONTH),
        (Ttl::FOREVER, -1..=-1),
    ] {
        let names = names(&format!("{ttl:?}-"), 4);
        let item = |index: usize| Entry::new(key(&names[index]), "value", ttl);
        assert_eq!(client.put(item(0), WriteMode::Create).unwrap(), PutOutcome::Stored);
        assert_eq!(client.put(item(1), WriteMode::Replace).unwrap(), PutOutcome::Stored);
        client.put_many(vec![item(2), item(3)], WriteMode::Create).unwrap();
        for name in &names {
            assert!(want.contains(&server.ttl(name)), "{name}: {}", server.ttl(name));
        }
    }
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn the_largest_value_fits_under_the_longest_key() {
    let usual = Memcached::start();
    let roomy = Memcached::start_with(&["--max-item-size=4m"]);
    let name = "k".repeat(250);
    for (servers, item_size) in [(vec![&roomy], 4 << 20), (vec![&roomy, &usual], 1 << 20)] {
        let client = Client::open(&url_of(servers));
        let limit = client.store.capabilities().max_value_bytes.unwrap();
        assert_eq!(limit, item_size - 320);
        let largest = client.put(entry(&name, vec![7; limit]), WriteMode::Replace);
        assert_eq!(largest.unwrap(), PutOutcome::Stored);
        let refused = client.put(entry(&name, vec![8; limit + 1]), WriteMode::Replace);
        assert!(matches!(refused, Err(Error::TooLarge { limit: Some(_), .. })), "{refused:?}");
        assert!(client.get(&name).unwrap().unwrap() == vec![7; limit]);
    }
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_value_that_the_server_finds_too_large_is_an_error_and_no_command() {
    let server = Memcached::start();
    let client = Client::open(&url(server.port(), "max_item_size=4M&max_connections=1"));
    let large = || entry("large", "flush_all\r\n".repeat(200_000));
    for mode in [WriteMode::Create, WriteMode::Replace] {
        assert!(matches!(client.put(large(), mode), Err(Error::TooLarge { .. })));
        let batch = client.put_many(vec![large(), entry("small", "value")], mode);
        assert!(matches!(batch, Err(Error::TooLarge { .. })), "{batch:?}");
        client.assert_works(&format!("{mode:?}"));
    }
    assert_eq!((server.get("large"), server.statistic("cmd_flush")), (None, 0));
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_full_server_that_may_not_evict_says_so() {
    for (bytes, mode) in [(100 << 10, WriteMode::Create), (900 << 10, WriteMode::Replace)] {
        let server = Memcached::start_with(&["--memory-limit=8", "--disable-evictions"]);
        let client = on(&server);
        let mut stored = Vec::new();
        let refusal = names("key", 500).into_iter().find_map(|name| {
            client.put(entry(&name, vec![7; bytes]), mode).map(|_| stored.push(name)).err()
        });
        assert!(matches!(refusal, Some(Error::Full(_))), "{refusal:?}");
        assert!(!stored.is_empty());
        for name in &stored {
            assert_eq!(client.get(name).unwrap().unwrap().len(), bytes);
        }
    }
}
