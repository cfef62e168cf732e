//! The stored form, as a client other than the driver sees it.

use std::collections::BTreeSet;

use writeonce_core::{Bytes, Cursor, Error, Key, PutOutcome, Store, StoreExt, Ttl, describe};
use writeonce_testkit::cassandra::Cassandra;

use super::{HOUR, eventually, key, open, url};

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn rows_are_those_of_go_in_both_directions() {
    let node = Cassandra::shared();
    for (table, value) in [("cache", "xml<é/>".as_bytes()), ("blobs", b"\xff\0")] {
        let store = open(&url(node.port(), &format!("table={table}"))).await;
        let ours = "ours'; DROP TABLE cache; --";
        assert_eq!(store.create(&key(ours), value, HOUR).await.unwrap(), PutOutcome::Stored);
        let (stored, ttl) = node.entry(table, ours).unwrap();
        assert_eq!(stored, value);
        assert!((3400..=3600).contains(&ttl.unwrap()), "{ttl:?}");
        assert_eq!(node.put_as_go(table, ours, b"other"), Ok(false));

        assert_eq!(node.put_as_go(table, "theirs", value), Ok(true));
        assert_eq!(store.get(&key("theirs")).await.unwrap().unwrap(), value);
        let outcome = store.create(&key("theirs"), "other", HOUR).await;
        assert_eq!(outcome.unwrap(), PutOutcome::AlreadyExists);
    }
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn a_text_table_is_never_sent_other_bytes() {
    let node = Cassandra::shared();
    let store = open(&url(node.port(), "")).await;
    let outcome = store.create(&key("binary"), vec![0xff], HOUR).await;
    assert!(matches!(outcome, Err(Error::InvalidValue { .. })), "{outcome:?}");
    assert!(node.put_as_go("cache", "binary", b"\xff").is_err());
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn the_largest_key_and_value_fit() {
    let node = Cassandra::shared();
    let store = open(&url(node.port(), "table=blobs")).await;
    let most = store.capabilities().max_value_bytes.unwrap();
    let noise: Bytes = std::iter::repeat_with(|| fastrand::u8(..)).take(most + 1).collect();
    let name = key(&"k".repeat(65_535));
    let value = noise.slice(1..);

    assert_eq!(store.create(&name, value.clone(), HOUR).await.unwrap(), PutOutcome::Stored);
    store.replace(&name, value.clone(), HOUR).await.unwrap();
    assert!(store.get(&name).await.unwrap() == Some(value));
    assert!(store.delete(&name).await.unwrap());

    assert!(matches!(store.create(&name, noise, HOUR).await, Err(Error::TooLarge { .. })));
    assert!(matches!(store.get(&name.prefixed("k")).await, Err(Error::InvalidKey { .. })));
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn the_default_ttl_of_a_table_does_not_end_forever() {
    let node = Cassandra::shared();
    node.run(
        "CREATE TABLE ads.brief (key text PRIMARY KEY, value blob) WITH default_time_to_live = 600",
    );
    let store = open(&url(node.port(), "table=brief")).await;
    let outcome = store.create(&key("a"), "a", Ttl::FOREVER).await;
    assert_eq!(outcome.unwrap(), PutOutcome::Stored);
    assert_eq!(node.entry("brief", "a"), Some((b"a".into(), None)));
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn a_row_without_a_value_is_no_miss() {
    let node = Cassandra::shared();
    node.run("INSERT INTO ads.cache (key) VALUES ('hollow')");
    let read = open(&url(node.port(), "")).await.get(&key("hollow")).await;
    assert!(matches!(read, Err(Error::Corrupt(_))), "{read:?}");
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn a_table_of_mostly_expired_rows_can_be_listed() {
    let node = Cassandra::shared();
    node.create_blob_table("expired");
    let insert = |names: &BTreeSet<_>, ttl: u32| {
        let row = |name| {
            format!("INSERT INTO ads.expired (key, value) VALUES ('{name}', 0x00) USING TTL {ttl};")
        };
        let rows: String = names.iter().map(|name: &Key| row(name.as_str())).collect();
        node.run(&format!("BEGIN UNLOGGED BATCH {rows} APPLY BATCH"));
    };
    let names = |kind, count| (0..count).map(|index| key(&format!("{kind}{index}"))).collect();
    let live = names("row-live", 50);
    insert(&live, 0);
    insert(&names("row-gone", 400), 1);
    let is_refused = async || node.query("SELECT key FROM ads.expired", &[]).is_err();
    eventually("the server gives up on the whole table", is_refused).await;

    let store = open(&url(node.port(), "table=expired")).await;
    let mut listed = BTreeSet::new();
    let mut cursor = None;
    loop {
        let page = store.list("row-", cursor).await.unwrap();
        listed.extend(page.keys);
        let Some(next) = page.next else { break };
        cursor = Some(next);
    }
    assert_eq!(listed, live);
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn a_cursor_of_another_version_is_refused() {
    let node = Cassandra::shared();
    let store = open(&url(node.port(), "")).await;
    let whole_table = |version| Some(Cursor::new([&[version][..], &[0; 8], &[64]].concat()));
    store.list("", whole_table(1)).await.unwrap();
    let refusal = store.list("", whole_table(2)).await.unwrap_err();
    assert!(describe(&refusal).contains("another store's"), "{refusal:?}");
}
