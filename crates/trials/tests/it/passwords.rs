//! No part of a password is shown, however malformed its URL.

use fastrand::Rng;
use prebid_cache::Backends;
use writeonce_testkit::free_port;

use crate::restarts::{BUILD_CACHES, Folder};
use crate::server::Kind;

/// Each word of a password has one of these, which no message has for another reason.
const MARKS: [&str; 2] = ["qzx", "739"];
const WORDS: [&str; 4] = ["qzx", "Aqzx_1", "7391", "99999739"];
const SEPARATORS: [&str; 20] = [
    "/", "?", "#", "@", ":", "%", ",", " ", "&", "=", ";", "://", "%2F", "%40", "%ff", "[", "\"",
    "\\", "\n", "é",
];
/// Each scheme, with what follows its hosts.
const BACKENDS: [(&str, &str); 14] = [
    ("memory", ""),
    ("disk", "/cache"),
    ("redis", "/0"),
    ("rediss", ""),
    ("redis+cluster", ",other"),
    ("redis+sentinel", "/master"),
    ("memcached", ""),
    ("memcached+discovery", ""),
    ("cassandra", "/ads"),
    ("aerospike", "/ads"),
    ("ignite", "/ads"),
    ("ignites+thin", "/ads"),
    ("s3", "/prefix"),
    ("mysql", "/ads"),
];

fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

fn password(rng: &mut Rng) -> String {
    let mut password = String::new();
    for _ in 0..rng.usize(..5) {
        password += if rng.u8(..5) > 0 { pick(rng, &WORDS) } else { "" };
        password += pick(rng, &SEPARATORS);
    }
    password + pick(rng, &WORDS)
}

/// `None` for a mistake after which nothing tells the password from a well-formed host or option.
fn url(rng: &mut Rng, password: &str) -> Option<String> {
    let (scheme, tail) = pick(rng, &BACKENDS);
    let host = pick(rng, &["host", "host:6379", "[::1]:1", "host:x", ""]);
    let user = pick(rng, &["user", "", "us/er", "us@er"]);
    let option = pick(rng, &["", "?timeout=1s", "?timout=1s", "?timeout=soon", "?tls&tls"]);
    let name = pick(rng, &["password", "PASSWORD", "sentinel_password", "secret_key", "token"]);
    let makes_a_host = user.contains('/')
        || password.contains('@')
        || [WORDS[2], ":", "/"].iter().any(|start| password.starts_with(start));
    let rest = match rng.u8(..10) {
        0..4 => format!("{user}:{password}@{host}{tail}{option}"),
        4 | 5 if makes_a_host => return None,
        4 => format!("{user}:{password}"),
        5 => format!("host@{user}:{password}{tail}"),
        6 => format!("{host}{tail}{}{name}={password}", pick(rng, &["?", "&", ";", ",", "#", " "])),
        7 => format!("u:p@{host}{tail}?table=t{}{name}={password}", pick(rng, &["&", "?", ";"])),
        8 => format!("{host}{tail}?{}={password}", pick(rng, &["pasword", "auth"])),
        _ => format!("{host}{tail}?endpoint=https://{user}:{password}@host"),
    };
    Some(match rng.u8(..10) {
        0 => rest,
        1 => format!("{scheme}{}{rest}", pick(rng, &[":/", ":", "//", ";//", ": //"])),
        2 if rest.contains('@') => format!("{scheme}:///{rest}"),
        _ => format!("{scheme}://{rest}"),
    })
}

#[track_caller]
fn assert_hides(shown: &str, input: &str) {
    let lower_case = shown.to_lowercase();
    assert!(!MARKS.iter().any(|mark| lower_case.contains(mark)), "{input:?} gives: {shown}");
}

/// What a backend says when it connects comes from its settings, so their `Debug` stands for that.
#[test]
fn no_error_and_no_debug_text_of_any_backend_shows_one() {
    let mut rng = Rng::with_seed(1);
    let mut accepted = 0;
    let mut refused = 0;
    for _ in 0..50_000 {
        let password = password(&mut rng);
        let Some(url) = url(&mut rng, &password) else { continue };
        assert_hides(&writeonce::config::redact(&url), &url);
        match Backends::default().read(&url) {
            Ok(backend) => {
                accepted += 1;
                // A clock's reading can hold any digits.
                let settings = format!("{backend:?}");
                assert_hides(settings.split("clock").next().unwrap(), &url);
            }
            Err(error) => {
                refused += 1;
                assert_hides(&format!("{error} {error:?}"), &url);
            }
        }
    }
    assert!(accepted > 500, "{accepted}");
    assert!(refused > 20_000, "{refused}");
}

#[test]
fn no_server_shows_one_whichever_flag_is_given_the_url() {
    let closed = format!("127.0.0.1:{}", free_port());
    let urls = [
        format!("redis://user:qzx/qzx@{closed}"),
        format!("redis:/user:qzx@{closed}"),
        format!("redis://{closed}?password=qzx"),
        "redis://user:qzx".to_owned(),
    ];
    let folder = Folder::new();
    let assert_refused = |kind, arguments: &[&str]| {
        let output = folder.spawn(kind, &[], arguments).fails_with("");
        assert!(!output.contains("qzx"), "{kind:?}, {arguments:?}: {output}");
    };
    for kind in Kind::ALL {
        let flags: &[_] = match kind {
            Kind::Prebid => &["--backend.url"],
            Kind::Buck | Kind::Build => &["--backend", "--dir", "--local-dir", "--path-prefix"],
            Kind::Rninja => &["--backend", "--storage", "--local-dir"],
        };
        for url in &urls {
            for flag in flags.iter().chain(&["--completions", "--check-config"]) {
                assert_refused(kind, &[&format!("{flag}={url}")]);
            }
        }
        // This one is well formed, and fails to connect.
        assert_refused(kind, &[&format!("{}=redis://user:qzx@{closed}", flags[0])]);
    }
    for kind in BUILD_CACHES {
        for url in &urls {
            assert_refused(kind, &[url]);
            assert_refused(kind, &[&format!("--backend {url}")]);
            for flag in ["--tokens-file", "--metrics", "--max-size", "--config"] {
                assert_refused(kind, &[flag, url]);
            }
        }
    }
}
