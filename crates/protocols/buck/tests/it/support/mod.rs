mod artifact;
mod client;
mod encodings;
mod idl;
mod probe;
mod site;

pub(crate) use artifact::{Artifact, data, java_utf, key, key_list, md5, rule_keys, sized};
pub(crate) use client::{Client, Wire, request};
pub(crate) use probe::Call;
pub(crate) use site::{Backend, Site};

pub(crate) const KIB: usize = 1 << 10;
pub(crate) const MIB: usize = 1 << 20;

/// Asserts that a request was refused with a reason that holds `words`.
#[track_caller]
pub(crate) fn assert_refused<T>(outcome: Result<T, String>, words: &str) {
    match outcome {
        Ok(_) => panic!("accepted, though it should be refused with {words:?}"),
        Err(reason) => assert!(reason.contains(words), "{reason:?} lacks {words:?}"),
    }
}
