//! Two servers with the same settings, each on a Redis of its own.

use writeonce_testkit::manual;
use writeonce_testkit::redis::Redis;

use super::outcome::Outcome;
use super::{Request, Server, SetUp, Side, Upstream};

/// In each array the real server comes first.
pub(crate) struct Pair {
    pub(crate) servers: [Server; 2],
    pub(crate) stores: [Redis; 2],
    upstream: Upstream,
    keeps_entries: bool,
    matches: usize,
    differences: usize,
    surprises: Vec<String>,
}

/// Runs `cases`, and then fails with every one that did not go as it says.
pub(crate) fn compare(upstream: Upstream, set_up: SetUp<'_>, cases: impl FnOnce(&mut Pair)) {
    let stores = [Redis::start(), Redis::start()];
    let servers = [(Side::Real, &stores[0]), (Side::Ours, &stores[1])]
        .map(|(side, redis)| Server::start(upstream, side, set_up, redis));
    let mut pair = Pair {
        servers,
        stores,
        upstream,
        keeps_entries: false,
        matches: 0,
        differences: 0,
        surprises: Vec::new(),
    };
    cases(&mut pair);
    println!("{upstream:?}: {} alike, {} different on purpose", pair.matches, pair.differences);
    let surprises = std::mem::take(&mut pair.surprises);
    drop(pair);
    assert!(surprises.is_empty(), "{set_up:?}\n{}", surprises.join("\n"));
}

impl Upstream {
    /// Fails unless the migration page has a row about `subject` for this upstream.
    pub(crate) fn assert_documented(self, subject: &str) {
        let page = manual::page("migration.md");
        let title = format!("Differences from {self:?}");
        let section = page.split("\n## ").find(|section| section.starts_with(&title)).unwrap();
        assert!(section.contains(&format!("\n| {subject} |")), "{title} lack a row: {subject}");
    }
}

impl Pair {
    /// From now on a request finds what the earlier ones stored.
    pub(crate) fn keep_entries(&mut self) {
        self.keeps_entries = true;
    }

    /// Both answer with `status`, with the same body and headers, and store the same.
    pub(crate) fn same(&mut self, request: Request, status: u16) {
        let [real, ours] = self.send(&request).map(|it| it.without_our_headers(self.upstream));
        self.matches += 1;
        self.expect(real == ours && real.status == status, &request, [real, ours]);
    }

    /// Both answer with `status`. It is for Spring's endpoints, whose bodies have a case of their own.
    pub(crate) fn same_status(&mut self, request: Request, status: u16) {
        let outcomes = self.send(&request);
        self.matches += 1;
        self.expect(outcomes.iter().all(|outcome| outcome.status == status), &request, outcomes);
    }

    /// They differ as the migration page says under `subject`. See [`Outcome::fits`] for the patterns.
    pub(crate) fn differs(&mut self, subject: &str, request: Request, real: &str, ours: &str) {
        self.upstream.assert_documented(subject);
        let outcomes = self.send(&request);
        let is_as_listed = outcomes[0].fits(real) && outcomes[1].fits(ours);
        let is_a_difference = !outcomes[0].fits(ours) || !outcomes[1].fits(real);
        self.differences += 1;
        self.expect(is_as_listed && is_a_difference, &request, outcomes);
    }

    fn send(&self, request: &Request) -> [Outcome; 2] {
        [0, 1].map(|side| {
            let redis = &self.stores[side];
            if !self.keeps_entries {
                redis.ok(&["FLUSHALL"]);
            }
            Outcome::of(&request.send(&self.servers[side]), redis)
        })
    }

    fn expect(&mut self, holds: bool, request: &Request, outcomes: [Outcome; 2]) {
        if !holds {
            let [real, ours] = outcomes.map(|outcome| outcome.to_string());
            self.surprises.push(format!("{request}\n  real: {real:.700}\n  ours: {ours:.700}"));
        }
    }
}
