use std::panic::UnwindSafe;

use base64::prelude::{BASE64_STANDARD, Engine};
use futures_util::future::join_all;
use tokio::sync::RwLock;

use super::*;
use crate::{Credential, Error, Role, Tokens};

/// The errors of a check, in a form that can be compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Denied {
    Unknown,
    ReadOnly,
    Busy(TooManyLogins),
}

/// Makes users whose hashes can be counted and held up.
#[derive(Clone, Default)]
struct Hashes {
    /// The cost of each hash that has begun.
    begun: Arc<Mutex<Vec<&'static str>>>,
    /// No hash ends while this is locked for writing.
    pause: Arc<RwLock<()>>,
}

/// Like bcrypt, it ignores what follows the password.
struct FakeHash {
    password: &'static str,
    cost: &'static str,
    hashes: Hashes,
}

impl PasswordHash for FakeHash {
    fn matches(&self, password: &[u8]) -> bool {
        self.hashes.begun.lock().push(self.cost);
        // This panics on a thread that runs tasks.
        drop(self.hashes.pause.blocking_read());
        password.starts_with(self.password.as_bytes())
    }

    fn cost(&self) -> &str {
        self.cost
    }
}

impl Hashes {
    fn user(&self, name: &str, password: &'static str, cost: &'static str) -> User {
        User::new(name, FakeHash { password, cost, hashes: self.clone() })
    }

    /// The tokens `w` and `r`, the writer `ann:a`, and the reader `bob:b`.
    fn tokens(&self) -> Tokens {
        Tokens::new(["w".into()], ["r".into()])
            .with_users([self.user("ann", "a", "slow")], [self.user("bob", "b", "slow")])
    }

    /// The costs of the hashes since the last call, sorted.
    fn take(&self) -> Vec<&'static str> {
        let mut costs = std::mem::take(&mut *self.begun.lock());
        costs.sort_unstable();
        costs
    }
}

fn basic(login: &str) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(login))
}

async fn admit(tokens: &Tokens, values: &[String], needed: Role) -> Result<(), Denied> {
    let credentials = values.iter().map(|value| Credential::Authorization(value.as_bytes()));
    let check = tokens.authorise(credentials.collect::<Vec<_>>(), needed);
    check.await.map(drop).map_err(|error| match error {
        Error::Unauthenticated { .. } => Denied::Unknown,
        Error::ReadOnlyCaller => Denied::ReadOnly,
        Error::TooManyLogins(why) => Denied::Busy(why),
        other => panic!("{other}"),
    })
}

async fn write_as(tokens: &Tokens, login: &str) -> Result<(), Denied> {
    admit(tokens, &[basic(login)], Role::Write).await
}

#[tokio::test]
async fn a_password_counts_only_with_its_own_name() {
    let tokens = Hashes::default().tokens();
    for (value, want) in [
        (basic("ann:a"), Ok(())),
        ("Bearer ann:a".into(), Ok(())),
        ("ann:a".into(), Ok(())),
        (basic("bob:b"), Err(Denied::ReadOnly)),
        (basic("ann:b"), Err(Denied::Unknown)),
        (basic("bob:a"), Err(Denied::Unknown)),
        (basic("Ann:a"), Err(Denied::Unknown)),
        // It is the password of the decoy.
        (basic("nobody:a"), Err(Denied::Unknown)),
        (basic("ann:"), Err(Denied::Unknown)),
        (basic("ann"), Err(Denied::Unknown)),
        ("Bearer a".into(), Err(Denied::Unknown)),
    ] {
        for _ in 0..2 {
            let got = admit(&tokens, std::slice::from_ref(&value), Role::Write).await;
            assert_eq!(got, want, "{value}");
        }
    }
}

#[tokio::test]
async fn the_best_of_two_logins_decides() {
    let tokens = Hashes::default().tokens();
    assert_eq!(write_as(&tokens, "bob:b").await, Err(Denied::ReadOnly));
    assert_eq!(admit(&tokens, &[basic("bob:b"), basic("ann:a")], Role::Write).await, Ok(()));
}

#[tokio::test]
async fn a_name_in_both_roles_gets_the_role_of_its_password() {
    let hashes = Hashes::default();
    let readers = [hashes.user("ann", "reads", "slow"), hashes.user("bob", "b", "slow")];
    let writers = [hashes.user("ann", "writes", "slow"), hashes.user("bob", "b", "slow")];
    let tokens = Tokens::new([], []).with_users(writers, readers);
    assert_eq!(write_as(&tokens, "ann:reads").await, Err(Denied::ReadOnly));
    assert_eq!(write_as(&tokens, "ann:writes").await, Ok(()));
    assert_eq!(write_as(&tokens, "bob:b").await, Ok(()));
}

#[tokio::test]
async fn one_hash_serves_every_request_of_a_login() {
    let hashes = Hashes::default();
    let tokens = hashes.tokens();
    for (login, want) in [("ann:a", Ok(())), ("ann:stale", Err(Denied::Unknown))] {
        let at_once = (0..2 * MAX_PENDING).map(|_| write_as(&tokens, login));
        assert_eq!(join_all(at_once).await, vec![want; 2 * MAX_PENDING]);
        assert_eq!(write_as(&tokens.clone(), login).await, want);
        assert_eq!(hashes.take(), ["slow"], "{login}");
    }
}

#[tokio::test]
async fn a_check_that_its_caller_left_is_not_repeated() {
    let hashes = Hashes::default();
    let tokens = hashes.tokens();
    assert_eq!(write_as(&tokens, "ann:a").now_or_never(), None);
    assert_eq!(write_as(&tokens, "ann:a").await, Ok(()));
    assert_eq!(hashes.take(), ["slow"]);
}

#[tokio::test]
async fn every_failure_costs_the_same_hashes() {
    let hashes = Hashes::default();
    let writers = [hashes.user("ann", "a", "fast"), hashes.user("bob", "b", "slow")];
    let readers = [hashes.user("bob", "c", "slow"), hashes.user("eve", "e", "slow")];
    let tokens = Tokens::new([], []).with_users(writers, readers);
    for name in ["ann", "bob", "eve", "nobody", ""] {
        assert_eq!(write_as(&tokens, &format!("{name}:wrong")).await, Err(Denied::Unknown));
        assert_eq!(hashes.take(), ["fast", "slow", "slow"], "{name}");
    }
}

#[tokio::test]
async fn wrong_passwords_hold_up_no_token_and_no_verified_login() {
    let hashes = Hashes::default();
    let tokens = hashes.tokens();
    assert_eq!(write_as(&tokens, "ann:a").await, Ok(()));
    let pause = hashes.pause.write().await;
    for guess in 0..MAX_PENDING {
        assert_eq!(write_as(&tokens, &format!("ann:{guess}")).now_or_never(), None);
    }
    tokio::task::yield_now().await;
    for (login, want) in [
        ("ann:a", Ok(())),
        ("ann:w", Ok(())),
        ("ann:r", Err(Denied::ReadOnly)),
        ("ann:one more", Err(Denied::Busy(TooManyLogins))),
        ("nobody:one more", Err(Denied::Busy(TooManyLogins))),
    ] {
        assert_eq!(write_as(&tokens, login).now_or_never(), Some(want), "{login}");
    }
    let beside_a_new_login = [basic("bob:b"), basic("ann:a")];
    assert_eq!(admit(&tokens, &beside_a_new_login, Role::Read).now_or_never(), Some(Ok(())));

    drop(pause);
    assert_eq!(write_as(&tokens, "ann:0").await, Err(Denied::Unknown));
    assert_eq!(admit(&tokens, &[basic("bob:b")], Role::Read).await, Ok(()));
}

#[tokio::test]
async fn hashes_leave_half_of_the_cores_free() {
    let hashes = Hashes::default();
    let grant = Grant { role: Role::Write, index: 0 };
    let users = Arc::new(Users::new(vec![(hashes.user("ann", "a", "slow"), grant)]));
    let half = (std::thread::available_parallelism().unwrap().get() / 2).max(1);
    let _pause = hashes.pause.write().await;
    for guess in 0..MAX_PENDING {
        assert_eq!(users.verify(format!("ann:{guess}").as_bytes()).now_or_never(), None);
    }
    while hashes.begun.lock().len() < half.min(MAX_PENDING) {
        tokio::task::yield_now().await;
    }
    assert_eq!(users.threads.available_permits(), half.saturating_sub(MAX_PENDING));
}

#[tokio::test(start_paused = true)]
async fn a_login_whose_turn_does_not_come_is_refused_and_may_try_again() {
    let grant = Grant { role: Role::Write, index: 0 };
    let users = Arc::new(Users::new(vec![(Hashes::default().user("ann", "a", "slow"), grant)]));
    let all_threads = users.threads.acquire_many(users.threads.available_permits() as u32).await;
    assert_eq!(users.verify(b"ann:a").await, Err(TooManyLogins));
    drop(all_threads);
    assert_eq!(users.verify(b"ann:a").await, Ok(Some(grant)));
}

#[tokio::test]
async fn what_is_remembered_is_bounded_and_wrong_logins_evict_no_right_one() {
    let hashes = Hashes::default();
    let grant = Grant { role: Role::Write, index: 0 };
    let users = Arc::new(Users::new(vec![(hashes.user("ann", "a", "slow"), grant)]));
    for login in ["ann:a1", "ann:a2"] {
        assert_eq!(users.verify(login.as_bytes()).await, Ok(Some(grant)));
    }
    for guess in 0..=MAX_REJECTED {
        assert_eq!(users.verify(format!("ann:{guess}").as_bytes()).await, Ok(None));
    }
    assert_eq!(users.remembered(b"ann:a2"), Some(grant));
    let answers = users.answers.lock();
    assert_eq!(answers.verified.len(), 1);
    assert!(answers.rejected.len() <= MAX_REJECTED);
    assert!(answers.pending.is_empty());
}

#[tokio::test]
async fn one_request_can_ask_for_only_so_much_hashing() {
    let hashes = Hashes::default();
    let tokens = hashes.tokens();
    let long = format!("ann:{}", "a".repeat(MAX_PASSWORD_BYTES + 1));
    assert_eq!(write_as(&tokens, &long).await, Err(Denied::Unknown));
    assert!(hashes.take().is_empty());
    let guesses: Vec<_> = (0..50).map(|guess| basic(&format!("ann:{guess}"))).collect();
    assert_eq!(admit(&tokens, &guesses, Role::Read).await, Err(Denied::Unknown));
    assert_eq!(hashes.take(), ["slow", "slow"]);
}

/// Programs may rely on each of these.
const _: () = {
    const fn has_auto_traits<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
    has_auto_traits::<Tokens>();
};
