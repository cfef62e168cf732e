//! The four manifest requests.

use std::thread;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};
use writeonce_core::{Error, Ttl, WriteMode};
use writeonce_testkit::eventually;

use crate::fixture::DIGEST_OF_M;
use crate::support::{Artifact, Backend, Call, Client, KIB, Site, Wire, assert_refused, data};

on_every_backend!(
    append_extends_set_replaces_and_delete_empties,
    keys_are_free_text_in_a_namespace_of_their_own,
    racing_appends_are_all_kept_in_order,
    racing_appends_through_two_services_are_all_kept,
    a_manifest_that_would_be_too_large_stays_as_it_was,
    a_damaged_manifest_starts_afresh,
);

impl Client {
    /// `change` is `Append` or `Set`.
    pub(crate) fn change(
        &mut self,
        change: &str,
        key: &str,
        values: &[&[u8]],
    ) -> Result<(), String> {
        let values: Value = values.iter().map(|value| STANDARD.encode(value)).collect();
        let manifest = json!({"manifest": {"key": key, "values": values}});
        self.call(&format!("manifest{change}"), manifest).map(drop)
    }

    pub(crate) fn try_values(&mut self, key: &str) -> Result<Vec<Vec<u8>>, String> {
        let (found, _) = self.call("manifestFetch", json!({"manifestKey": key}))?;
        assert_eq!(found["manifest"]["key"], key);
        let values = found["manifest"]["values"].as_array().unwrap().iter();
        Ok(values.map(|value| STANDARD.decode(value.as_str().unwrap()).unwrap()).collect())
    }

    #[track_caller]
    pub(crate) fn values(&mut self, key: &str) -> Vec<Vec<u8>> {
        self.try_values(key).unwrap()
    }
}

const NONE: [&[u8]; 0] = [];

fn append_extends_set_replaces_and_delete_empties(backend: Backend) {
    // Manifests change even where artifacts do not.
    let site = Site::start_with(backend, |config| config.mode = WriteMode::Create);
    let values: [&[u8]; 5] = [b"\0\xff", b"", b"a", b"abc", b"a"];
    for (wire, other) in Wire::THRIFT.into_iter().zip(Wire::THRIFT.into_iter().rev()) {
        let mut client = site.client(wire);
        let mut reader = site.client(other);
        assert_eq!(reader.values("m"), NONE);
        client.change("Append", "m", &values[..1]).unwrap();
        client.change("Append", "m", &values[1..]).unwrap();
        client.call("manifestAppend", json!({"manifest": {"key": "m"}})).unwrap();
        assert_eq!(reader.values("m"), values);
        client.change("Set", "m", &[b"only"]).unwrap();
        assert_eq!(reader.values("m"), [b"only"]);
        for _ in 0..2 {
            client.call("manifestDelete", json!({"manifestKey": "m"})).unwrap();
        }
        assert_eq!(site.key_count(), 0);
    }
}

fn keys_are_free_text_in_a_namespace_of_their_own(backend: Backend) {
    let site = Site::start(backend);
    let mut client = site.client(Wire::Json);
    let artifact = client.store(Artifact::new(10));
    let long = "k".repeat(100_000);
    let keys = [artifact.key(), "", "../../x", "a b\r\n\0", "A B\r\n\0", "😀", &long, &long[1..]];
    keys.iter().for_each(|key| client.change("Append", key, &[key.as_bytes()]).unwrap());
    site.assert_holds(&artifact);
    client.delete(&artifact.keys).unwrap();
    site.assert_gives(artifact.key(), None);
    keys.iter().for_each(|key| assert_eq!(client.values(key), [key.as_bytes()]));
}

/// Each client appends pairs of values, which must stay together and in that client's order.
fn race(site: &Site, clients: Vec<Client>) {
    const ROUNDS: u8 = 8;
    let writers = clients.len() as u8;
    thread::scope(|scope| {
        for (writer, mut client) in (0..).zip(clients) {
            scope.spawn(move || {
                for round in 0..ROUNDS {
                    client.change("Append", "m", &[&[writer], &[round]]).unwrap();
                }
            });
        }
    });
    let values = site.client(Wire::Compact).values("m").concat();
    for writer in 0..writers {
        let rounds = values.chunks(2).filter(|pair| pair[0] == writer).map(|pair| pair[1]);
        assert_eq!(Vec::from_iter(rounds), Vec::from_iter(0..ROUNDS));
    }
}

fn racing_appends_are_all_kept_in_order(backend: Backend) {
    let site = Site::start_with(backend, |config| config.shared_store = false);
    race(&site, Wire::THRIFT.map(|wire| site.client(wire)).into());
    assert_eq!(site.watch.count(Call::Remove), 0, "a service that is alone takes no lease");
}

fn racing_appends_through_two_services_are_all_kept(backend: Backend) {
    let site = Site::start(backend);
    let wire = Wire::Compact;
    race(&site, vec![site.client(wire), site.client(wire), site.neighbours_client(wire)]);
}

fn a_manifest_that_would_be_too_large_stays_as_it_was(backend: Backend) {
    let site = Site::start_with(backend, |config| config.max_artifact_bytes = 1000);
    let mut client = site.client(Wire::Compact);
    let value = data(996);
    client.change("Set", "m", &[&value]).unwrap();
    assert_refused(client.change("Append", "m", &[b""]), "manifest is larger than 1000 bytes");
    assert_refused(client.change("Set", "m", &[&data(997)]), "manifest is larger than 1000 bytes");
    assert_eq!(client.values("m"), [value]);
}

fn a_damaged_manifest_starts_afresh(backend: Backend) {
    let site = Site::start(backend);
    let mut client = site.client(Wire::Compact);
    client.change("Set", "m", &[&data(600 * KIB), b"a marked value"]).unwrap();
    site.damage(b"a marked value");
    client.change("Append", "m", &[b"new"]).unwrap();
    assert_eq!(client.values("m"), [b"new"]);
}

#[test]
fn a_manifest_has_at_most_100_000_values() {
    let site = Site::start(Backend::Memory);
    let mut client = site.client(Wire::Compact);
    client.change("Set", "m", &vec![&b""[..]; 100_000]).unwrap();
    assert_refused(client.change("Append", "m", &[b""]), "at most 100000 values");
}

#[test]
fn a_manifest_that_is_replaced_under_a_read_is_read_again() {
    let site = Site::start(Backend::Memory);
    let mut client = site.client(Wire::Compact);
    client.change("Set", "m", &[b"kept"]).unwrap();
    site.watch.fail_some(Call::Read, "", 2, || Error::corrupt("a chunk is gone"));
    assert_eq!(client.values("m"), [b"kept"]);
    site.watch.fail(Call::Read, || Error::corrupt("a chunk is gone"));
    assert_refused(client.try_values("m"), "unavailable");
}

#[test]
fn an_append_that_cannot_read_the_manifest_does_not_replace_it() {
    let site = Site::start(Backend::Memory);
    let mut client = site.client(Wire::Compact);
    client.change("Set", "m", &[b"old"]).unwrap();
    for call in [Call::LookUp, Call::Read] {
        site.watch.fail(call, || Error::timeout("slow"));
        assert_refused(client.change("Append", "m", &[b"not"]), "did not answer in time");
    }
    site.watch.mend();
    client.change("Append", "m", &[b"new"]).unwrap();
    assert_eq!(client.values("m"), [b"old", b"new"]);
}

#[test]
fn the_lease_of_a_dead_process_is_waited_out() {
    let site = Site::start(Backend::Memory);
    site.plant(&format!("buck:l:{DIGEST_OF_M}"), b"", b"", Ttl::from_secs(8).unwrap());
    let mut client = site.client(Wire::Compact);
    let append = thread::spawn(move || client.change("Append", "m", &[b"late"]));
    eventually("the lease was asked for again", || site.watch.count(Call::Commit) > 2);
    assert_eq!(site.client(Wire::Compact).values("m"), NONE);
    site.clock.advance(Duration::from_secs(8));
    append.join().unwrap().unwrap();
    assert_eq!(site.client(Wire::Compact).values("m"), [b"late"]);
}
