//! Users who log in with a password of which only a slow hash is known.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::hash::{Hash, Hasher};
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use parking_lot::Mutex;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::Grant;

/// How many different logins may wait for their hash.
const MAX_PENDING: usize = 128;
/// How long one of them may wait for its turn.
const MAX_WAIT: Duration = Duration::from_secs(10);
/// How many wrong logins are remembered, so that a client with a stale password costs one hash.
const MAX_REJECTED: usize = 1024;
/// The longest that `htpasswd` takes. Some hashes cost the square of the length.
const MAX_PASSWORD_BYTES: usize = 256;

/// A stored hash of a password.
pub trait PasswordHash: Send + Sync + 'static {
    /// Whether `password` has this hash. It may block for long.
    fn matches(&self, password: &[u8]) -> bool;

    /// Its algorithm and parameters. Hashes that agree in these take equally long to check.
    fn cost(&self) -> &str;
}

/// A name, and the hash of its password.
pub struct User {
    name: String,
    hash: Box<dyn PasswordHash>,
}

impl User {
    /// A user who logs in as `name:password`.
    pub fn new(name: impl Into<String>, hash: impl PasswordHash) -> Self {
        Self { name: name.into(), hash: Box::new(hash) }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }
}

impl fmt::Debug for User {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("User").field("name", &self.name).finish_non_exhaustive()
    }
}

/// Too many logins are waiting to be checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("too many logins are waiting to be checked; try again")]
pub struct TooManyLogins;

type Answer = Result<Option<Grant>, TooManyLogins>;

/// Checks each login against its hash once, and remembers the answer.
pub(super) struct Users {
    /// The strongest role first, since a name may have several.
    entries: Vec<(User, Grant)>,
    /// Positions in `entries`: for each cost, as many as any one name has hashes of that cost.
    decoys: Vec<usize>,
    key: [u8; 16],
    answers: Mutex<Answers>,
    threads: Semaphore,
}

// No update of `answers` can panic halfway, and `Tokens` promises this trait.
impl RefUnwindSafe for Users {}

#[derive(Default)]
struct Answers {
    /// At most one for each entry. No wrong login can push one out.
    verified: HashMap<LoginDigest, Grant>,
    rejected: HashSet<LoginDigest>,
    pending: HashMap<LoginDigest, Shared<BoxFuture<'static, Answer>>>,
}

/// Keyed with a secret of this process, so that a caller can neither predict nor probe it.
#[derive(Clone, Copy, Eq)]
struct LoginDigest([u64; 4]);

impl PartialEq for LoginDigest {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}

impl Hash for LoginDigest {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0[0].hash(state);
    }
}

impl Users {
    pub(super) fn new(entries: Vec<(User, Grant)>) -> Self {
        let mut key = [0; 16];
        getrandom::fill(&mut key).expect("the system gives random bytes");
        // The other half of the cores stays free for requests, however many logins wait.
        let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get() / 2);
        Self {
            decoys: decoys(&entries),
            entries,
            key,
            answers: Mutex::default(),
            threads: Semaphore::new(threads.max(1)),
        }
    }

    /// What `login` allows, if it has been verified before.
    pub(super) fn remembered(&self, login: &[u8]) -> Option<Grant> {
        let digest = self.digest(login);
        self.answers.lock().verified.get(&digest).copied()
    }

    /// What `login`, which is `name:password`, allows. Calls with the same login share one check,
    /// which runs to its end even if they are all dropped.
    pub(super) async fn verify(self: &Arc<Self>, login: &[u8]) -> Answer {
        let Some(colon) = login.iter().position(|&byte| byte == b':') else { return Ok(None) };
        let name = &login[..colon];
        let password = &login[colon + 1..];
        if password.len() > MAX_PASSWORD_BYTES {
            return Ok(None);
        }
        let digest = self.digest(login);
        let check = {
            let mut answers = self.answers.lock();
            if let Some(&grant) = answers.verified.get(&digest) {
                return Ok(Some(grant));
            } else if answers.rejected.contains(&digest) {
                return Ok(None);
            } else if let Some(check) = answers.pending.get(&digest) {
                check.clone()
            } else if answers.pending.len() >= MAX_PENDING {
                return Err(TooManyLogins);
            } else {
                let task = tokio::spawn(self.clone().check(digest, name.into(), password.into()));
                let check = task.map(|ended| ended.unwrap_or(Ok(None))).boxed().shared();
                answers.pending.insert(digest, check.clone());
                check
            }
        };
        check.await
    }

    async fn check(
        self: Arc<Self>,
        digest: LoginDigest,
        name: Vec<u8>,
        password: Vec<u8>,
    ) -> Answer {
        let Ok(_permit) = timeout(MAX_WAIT, self.threads.acquire()).await else {
            self.answers.lock().pending.remove(&digest);
            return Err(TooManyLogins);
        };
        let users = self.clone();
        let hashing = tokio::task::spawn_blocking(move || users.compare(&name, &password));
        let grant = hashing.await.unwrap_or_default();
        self.answers.lock().record(digest, grant);
        Ok(grant)
    }

    /// Every failure computes hashes of the same costs, so its time does not tell whether the name
    /// exists.
    fn compare(&self, name: &[u8], password: &[u8]) -> Option<Grant> {
        let hash_at = |&position: &usize| &*self.entries[position].0.hash;
        let mut decoys: Vec<_> = self.decoys.iter().map(hash_at).collect();
        for (user, grant) in self.entries.iter().filter(|(user, _)| user.name.as_bytes() == name) {
            if user.hash.matches(password) {
                return Some(*grant);
            }
            if let Some(spent) = decoys.iter().position(|decoy| decoy.cost() == user.hash.cost()) {
                decoys.swap_remove(spent);
            }
        }
        for decoy in decoys {
            std::hint::black_box(decoy.matches(password));
        }
        None
    }

    fn digest(&self, login: &[u8]) -> LoginDigest {
        let bytes = Sha256::new().chain_update(self.key).chain_update(login).finalize();
        let (words, _) = bytes.as_chunks();
        LoginDigest(std::array::from_fn(|index| u64::from_ne_bytes(words[index])))
    }
}

impl Answers {
    fn record(&mut self, digest: LoginDigest, grant: Option<Grant>) {
        self.pending.remove(&digest);
        match grant {
            Some(grant) => {
                // bcrypt reads only 72 bytes, so one hash can have any number of passwords.
                self.verified.retain(|_, earlier| *earlier != grant);
                self.verified.insert(digest, grant);
            }
            None => {
                if self.rejected.len() >= MAX_REJECTED {
                    self.rejected.clear();
                }
                self.rejected.insert(digest);
            }
        }
    }
}

fn decoys(entries: &[(User, Grant)]) -> Vec<usize> {
    let mut hashes_by_name_and_cost = HashMap::new();
    let mut decoys = HashMap::new();
    for (position, (user, _)) in entries.iter().enumerate() {
        let cost = user.hash.cost();
        let count = hashes_by_name_and_cost.entry((&user.name, cost)).or_insert(0);
        *count += 1;
        decoys.entry((cost, *count)).or_insert(position);
    }
    decoys.into_values().collect()
}

impl fmt::Debug for Users {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Users").field("count", &self.entries.len()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests;
