//! What only the thin client protocol has: Java's client, and a shared connection.

use std::time::Duration;

use writeonce_core::{PutOutcome, Store, WriteMode, describe};
use writeonce_testkit::ignite::Ignite;
use writeonce_testkit::{Fault, Proxy, eventually};

use super::shared;
use crate::client::{Client, Wire, entry, key};

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn entries_are_those_of_javas_client() {
    let client = shared(Wire::Thin, "java-%C3%A9%F0%9F%98%80?create_on_start");
    let value = "{\"value\":\"\\u003ca é\0😀\"}";
    client.assert_keeps("ours é😀", value);
    let huge = "x".repeat(9 << 20);
    let answers = Ignite::shared().java_client(
        "java-é😀",
        &[
            &["get", "ours é😀"],
            &["create", "ours é😀", "other", "300"],
            &["create", "theirs é😀", value, "300"],
            &["create", "brief", "value", "1"],
            &["create", "huge", &huge, "300"],
        ],
    );
    assert_eq!(answers, [value, "false", "true", "true", "true"]);
    assert_eq!(client.create("theirs é😀", "other").unwrap(), PutOutcome::AlreadyExists);
    eventually("Java's entry expires", || client.get("brief").unwrap().is_none());
    client.assert_keeps("brief", "again");

    // An entry that is too large fails its own read only. A write would show a broken connection,
    // since it is never repeated.
    let huge = key("huge");
    let theirs = key("theirs é😀");
    let (huge, written, theirs) = client.runtime.block_on(async {
        let write = client.store.put(entry("beside", "value"), WriteMode::Create);
        tokio::join!(client.store.get(&huge), write, client.store.get(&theirs))
    });
    assert!(describe(&huge.unwrap_err()).contains("the reply is over"));
    assert_eq!(written.unwrap(), PutOutcome::Stored);
    assert_eq!(theirs.unwrap().unwrap(), value);
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn calls_leave_a_silent_node_and_come_back_to_it() {
    let [first, second] = [(); 2].map(|()| Proxy::start(Ignite::shared().thin_port()));
    let client = Client::open(&format!(
        "ignite+thin://127.0.0.1:{},127.0.0.1:{}/ads",
        first.port(),
        second.port()
    ));
    client.assert_keeps("silent", "value");
    let answers = || {
        let name = key("silent");
        let time_limit = Duration::from_millis(500);
        let read = async { tokio::time::timeout(time_limit, client.store.get(&name)).await };
        client.runtime.block_on(read).is_ok_and(|read| read.unwrap().unwrap() == "value")
    };
    for silent in [&first, &second, &first] {
        silent.set(Fault::Stall);
        eventually("no call goes to the silent node", || (0..10).all(|_| answers()));
        silent.set(Fault::None);
    }
}
