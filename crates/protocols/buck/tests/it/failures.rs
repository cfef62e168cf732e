//! A failure of the store is an error, never a miss or a success, and the service carries on.

use writeonce_core::Error;

use crate::batches::{ERROR, HIT, MISS, SKIPPED};
use crate::support::{Artifact, Backend, Call, KIB, Site, Wire, assert_refused, key};

const PRIVATE: &str = "/private/path";

/// An error, and the status and reason that it becomes.
type Failure = (fn() -> Error, u16, &'static str);

const FAILURES: [Failure; 4] = [
    (|| Error::Full(PRIVATE.into()), 507, "the store is full"),
    (|| Error::timeout(PRIVATE), 503, "the store did not answer in time"),
    (|| Error::unavailable(PRIVATE), 503, "the store is unavailable"),
    (|| Error::backend(PRIVATE), 500, "the store reported a failure"),
];

#[test]
fn a_failed_call_fails_its_request_alone_and_keeps_its_cause_private() {
    let site = Site::start(Backend::Memory);
    for wire in Wire::ALL {
        let mut client = site.client(wire);
        let old = client.store(Artifact::new(10));
        let new = Artifact::new(20 * KIB).under(&old.keys);
        for (error, status, text) in FAILURES {
            let reason = if wire == Wire::Http { format!("{status} {text}") } else { text.into() };
            for call in [Call::Begin, Call::Write, Call::Commit] {
                site.watch.fail(call, error);
                assert_eq!(client.try_store(&new), Err(reason.clone()));
            }
            for call in [Call::LookUp, Call::Read] {
                site.watch.fail(call, error);
                assert_eq!(client.try_fetch(old.key()), Err(reason.clone()));
            }
            site.watch.fail(Call::Remove, error);
            assert!(wire == Wire::Http || client.delete(&old.keys) == Err(reason));
        }
        site.watch.mend();
        assert_eq!(client.fetch(old.key()), Some(old));
    }
}

#[test]
fn a_long_download_that_fails_at_its_start_is_an_error_with_a_reason() {
    let site = Site::start(Backend::Memory);
    let artifact = site.client(Wire::Compact).store(Artifact::new(600 * KIB));
    site.watch.fail(Call::Read, || Error::backend(PRIVATE));
    for wire in Wire::BUCKS {
        assert_refused(site.client(wire).try_fetch(artifact.key()), "reported a failure");
    }
}

#[test]
fn a_failed_key_of_a_batch_spares_the_others() {
    let site = Site::start(Backend::Memory);
    let mut client = site.client(Wire::Compact);
    let [first, bad, last] = [(); 3].map(|()| client.store(Artifact::new(10)));
    let keys = [first.key(), &key(), bad.key(), last.key()].map(String::from);
    site.watch.fail_some(Call::LookUp, bad.key(), usize::MAX, || Error::backend(PRIVATE));
    assert_eq!(client.multi_fetch(&keys), Ok((vec![HIT, MISS, ERROR, SKIPPED], vec![first])));
    assert_eq!(client.multi_fetch(&keys[2..]), Ok((vec![ERROR, SKIPPED], vec![])));
    assert_eq!(client.contains(&keys), [0, 1, 2, 0]);
}

#[test]
fn a_store_that_is_down_is_not_asked_for_every_key() {
    let site = Site::start(Backend::Memory);
    let mut client = site.client(Wire::Compact);
    let keys = [(); 100].map(|()| key());
    site.watch.fail(Call::LookUp, || Error::timeout(PRIVATE));
    assert_refused(client.multi_fetch(&keys), "did not answer in time");
    assert_eq!(client.contains(&keys), [2; 100]);
    // The first key of the multi-fetch, and the first group of the other.
    assert_eq!(site.watch.count(Call::LookUp), 1 + 8);
}
