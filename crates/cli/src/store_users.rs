//! Notices a store that is also put to another use. Neither eviction nor a collection asks whose an
//! artifact is, so each use would cost the other its data.

use std::collections::BTreeSet;
use std::path::Path;

use writeonce::{Error, Result};

pub(crate) const COPIES: &str = "local copies";
const RNINJA: &str = "rninja-cached";
pub(crate) const UNKNOWN: &str = "prebid-cache or another program";
/// How the keys of each use start, as `docs/formats.md` has it.
const PREFIXES: [(&str, &str); 5] = [
    ("buck:", "buck-cache"),
    ("http1:", "build-cache"),
    ("http2:", "build-cache"),
    ("rninja:", RNINJA),
    ("writeonce:t1:", COPIES),
];

fn user_of(key: &str) -> &'static str {
    PREFIXES.iter().find(|(prefix, _)| key.starts_with(prefix)).map_or(UNKNOWN, |(_, user)| user)
}

/// Judges by a sample of its keys whether `user`, a server's name or [`COPIES`], may have `dir`.
/// One that has been using it already is only warned, and so is one that cannot evict.
pub(crate) fn check_directory(dir: &Path, keys: &[String], user: &str, evicts: bool) -> Result<()> {
    let mut others: BTreeSet<_> = keys.iter().map(|key| user_of(key)).collect();
    let is_newcomer = !others.remove(user);
    if others.is_empty() {
        return Ok(());
    }
    // Copies can be fetched again, and a program that embeds this server may store any key.
    let is_at_risk = |other: &&str| user == COPIES || ![COPIES, UNKNOWN].contains(other);
    let is_refused = evicts && is_newcomer && others.iter().any(is_at_risk);
    let others = Vec::from_iter(others).join(" and ");
    if is_refused {
        return Err(Error::Config(format!(
            "it is the store of {others}, whose data would be evicted; name another directory, or \
             delete this one"
        )));
    }
    tracing::warn!(
        "the directory {} also holds the data of {others}, and each use can evict the other's; \
         give each a directory of its own",
        dir.display()
    );
    Ok(())
}

/// Warns if a shared store, which `user` is about to collect in, holds another server's artifacts.
#[cfg(feature = "artifacts")]
pub(crate) fn check_shared_store(held: &writeonce::artifact::Tally, user: &str) {
    // A shared store has only hashes of keys, and all that sets a use apart there is these kinds.
    const RNINJA_KINDS: [u8; 3] = [1, 2, 3];
    let of_rninja: u64 = RNINJA_KINDS.iter().map(|&kind| held.of(kind).keys).sum();
    let (keys, other) = match user {
        RNINJA => (held.total().keys - of_rninja, "another kind of cache"),
        _ => (of_rninja, RNINJA),
    };
    if keys > 0 {
        tracing::warn!(
            "the backend also holds {keys} keys of {other}, which this server's limits apply to as \
             well; give each a prefix or a database of its own"
        );
    }
}
