//! Spring Boot itself resolves the same settings, and the two must agree.
//!
//! `WRITEONCE_SPRING_ROUNDS` multiplies the number of random cases.

mod layouts;
mod oracle;

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::{Value as Json, json};
use writeonce_cli::settings::{Rank, Settings, Source};
use writeonce_spring::SpringDuration;

use self::oracle::Oracle;
use crate::host::{Host, settings_of, yaml};

fn seeds(count: u64) -> std::ops::Range<u64> {
    let rounds = std::env::var("WRITEONCE_SPRING_ROUNDS").map_or(1, |it| it.parse().unwrap());
    0..count * rounds
}

/// A key as the oracle would give it: `{"value": ...}`, `{}` if it is unset, or `"refused"`.
fn bind(settings: &Settings, key: &str, kind: &str) -> Json {
    let value = match kind {
        "text" => settings.string(key).map(|it| json!(it)),
        "list" => settings.list(key).map(|it| json!(it)),
        "switch" => settings.bool(key).map(|it| json!(it)),
        "integer" => settings.integer(key, i64::MIN..=i64::MAX).map(|it| json!(it)),
        _ => settings.spring_duration(key).map(|it| json!(it.map(|time| time.as_nanos() as u64))),
    };
    comparable(
        &value.map_or_else(|why| json!({"failure": why.to_string()}), |it| json!({"value": it})),
    )
}

/// An empty text or list is as good as none.
fn comparable(bound: &Json) -> Json {
    match &bound["value"] {
        _ if bound.get("failure").is_some() => json!("refused"),
        Json::Array(items) => {
            let items: Vec<_> = items.iter().filter(|item| **item != "").collect();
            if items.is_empty() { json!({}) } else { json!({"value": items}) }
        }
        value if value.is_null() || value == "" => json!({}),
        value => json!({"value": value}),
    }
}

/// Asserts that both start or both refuse, and that their profiles and values are the same. Gives
/// whether they started.
fn compare(oracle: &mut Oracle, host: &Host, bindings: &[(&str, &str)], case: &str) -> bool {
    let answer = oracle.ask(host, bindings);
    let environment = match (host.resolve_in(&oracle.folder), answer.get("failure")) {
        (Err(_), Some(_)) => return false,
        (Ok(environment), None) => environment,
        (ours, _) => panic!("{case}: {:?}\nSpring: {answer}\n{host:#?}", ours.map(drop)),
    };
    assert_eq!(json!(environment.profiles), answer["profiles"], "{case}: {host:#?}");
    let settings = settings_of(environment);
    for ((key, kind), bound) in bindings.iter().zip(answer["values"].as_array().unwrap()) {
        let ours = bind(&settings, key, kind);
        // Spring leaves a placeholder that nothing sets as text. From a file, we refuse it.
        if ours == "refused" && bound["value"].to_string().contains("${") {
            continue;
        }
        assert_eq!(ours, comparable(bound), "{case}: {key} as {kind}: {bound}\n{host:#?}");
    }
    true
}

#[test]
#[ignore = "needs scripts/servers/spring"]
fn random_layouts_resolve_alike() {
    let mut oracle = Oracle::start();
    let bindings = layouts::bindings();
    let seeds = seeds(1000);
    let started = seeds.clone().filter(|&seed| {
        compare(
            &mut oracle,
            &layouts::Generator::new(seed).host(),
            &bindings,
            &format!("seed {seed}"),
        )
    });
    let started = started.count() as u64;
    println!("Spring Boot started on {started} of {} layouts", seeds.end);
    assert!((seeds.end / 2..seeds.end).contains(&started), "both outcomes must be among them");
}

#[test]
#[ignore = "needs scripts/servers/spring"]
fn random_properties_files_have_the_same_documents() {
    // Spring loses an indented line after a separator that ends in a space, so none follows here.
    const PIECES: [&str; 34] = [
        "\n",
        "\n",
        "\n",
        "\n",
        "\r\n",
        "\r",
        "a",
        "b",
        "key",
        "x.y",
        "=",
        "=",
        ":",
        " ",
        " ",
        "\t",
        "\\\n",
        "\\\n  ",
        "\\ ",
        "\\=",
        "\\t",
        "\\n",
        "\\\\",
        "\\u00e9",
        "\\uD83D\\uDE00",
        "é",
        "\\q",
        "[]=",
        ",",
        "\n#---\n",
        "\n!--- \nz",
        "\n# a note\n",
        "\n  ! a note \\\n",
        "\"",
    ];
    let mut oracle = Oracle::start();
    for seed in seeds(500) {
        let mut random = Rng::with_seed(seed);
        let text: String =
            (0..random.usize(..40)).map(|_| random.choice(PIECES).unwrap()).collect();
        let host = Host::default().file("application.properties", &text);
        let answer = oracle.ask(&host, &[]);
        let document = |source: &Source| -> BTreeMap<String, String> {
            let entries = source.entries().iter();
            entries.map(|it| (it.name().into(), it.value.to_text().unwrap_or_default())).collect()
        };
        let sources = host.resolve_in(&oracle.folder).unwrap().sources;
        let files = sources.iter().filter(|source| source.rank() == Rank::File);
        let documents: Vec<_> = files.map(document).collect();
        assert_eq!(json!(documents), answer["documents"], "seed {seed}: {text:?}");
    }
}

#[test]
#[ignore = "needs scripts/servers/spring"]
fn words_get_the_same_types() {
    const WORDS: &str = "true False TRUE tRue yes No ON off y n t f 0 1 2 -1 +7 007 08 0300 0x1F 0X1f \
        -0x10 0b11 0o17 1_000 _1 3_ 1:30 1:60 1:30.5 12.9 -12.9 1.50 1. .5 1e3 1E-4 1e21 10000000.0 \
        0.001 1.2.3 .inf -.inf .nan 9223372036854775807 123456789012345678901234567890 2024-01-02 \
        null ~ nothing 10k 30s 5m 2H 1d 250ms 7us PT30S pt1m30s P1DT2H PT0.5S P1M 1.5s";
    let mut oracle = Oracle::start();
    for word in WORDS.split_whitespace() {
        for host in [
            yaml(&format!("cache.k: {word}")),
            Host::default().file("application.properties", &format!("cache.k={word}")),
        ] {
            let bindings = ["text", "switch", "integer", "duration"].map(|kind| ("cache.k", kind));
            let answer = oracle.ask(&host, &bindings);
            for ((key, kind), bound) in bindings.iter().zip(answer["values"].as_array().unwrap()) {
                let want = match (*kind, word) {
                    // A bare 0 or 1 is a clear switch, although Spring takes only the text.
                    ("switch", "0" | "1") if bound.get("failure").is_some() => {
                        json!({"value": word != "0"})
                    }
                    // Spring makes these the largest integer, or 0.
                    ("integer", "1e21" | ".inf" | "-.inf" | ".nan") => json!("refused"),
                    ("duration", _) if bound["value"].as_i64().is_some_and(|it| it <= 0) => {
                        json!("refused")
                    }
                    _ => comparable(bound),
                };
                assert_eq!(bind(&host.settings(), key, kind), want, "{kind}: {:?}", host.files);
            }
        }
    }
}

#[test]
#[ignore = "needs scripts/servers/spring"]
fn chosen_layouts_resolve_alike() {
    let importing =
        |location: &str| yaml(&format!("cache.a: own\nspring.config.import: '{location}'"));
    let started = [
        yaml("x: &x {a: merged, b: merged}\ncache: {<<: *x, b: own}"),
        yaml("cache:\n  a: |\n    two\n    lines\n  list: [one, 'two, three', 4]"),
        yaml("cache: {a: nested}\ncache.a: dotted"),
        yaml("cache: {A: first, a: exact, B: other}"),
        yaml("cache: {a: x, list: [x]}\n---\ncache: {a: , list: []}"),
        yaml("cache:\n  '[a]': bracketed"),
        yaml("cache.a: ${user.dir}"),
        yaml("cache.a: ${x:{b}}${y:}${:z}"),
        yaml("cache.a: file").argument("cache.a", "1").argument("cache.a", "2"),
        yaml("cache.a: file")
            .variable("SPRING_APPLICATION_JSON", r#"{"cache":{"a":null,"b":1.50,"list":["x",2]}}"#),
        yaml("cache.a: file")
            .argument("spring.config.location", "file:./,classpath:/")
            .argument("spring.profiles.active", "aws"),
        yaml("cache.a: ${cache.a}"),
        yaml("cache.list[0]: a\ncache.list[2]: c"),
        importing("application.yaml"),
        importing("optional:configserver:http://127.0.0.1:1"),
        importing("optional:file:etc").file("etc/application.yaml", "cache.a: etc"),
        importing("optional:file:.env").file(".env", "cache.a=env"),
        importing("optional:file:.env[.properties]").file(".env", "cache.a=env"),
        importing("file:a%20b.yml").file("a b.yml", "cache.a: spaced"),
        importing("configtree:t/")
            .file("t/cache.a", "two\nlines\n")
            .file("t/cache/b", "${cache.a}"),
        importing("optional:classpath:absent.yml"),
    ];
    let refused = [
        yaml("cache.a: 1\ncache.a: 2"),
        yaml("spring.config.activate.on-profile: a & b | c"),
        yaml("spring.config.activate.on-cloud-platform: moon"),
        yaml("spring.config.activate.on-profile: a\nspring.profiles.active: b"),
        yaml("").argument("spring.profiles.active", "!a"),
        yaml("").argument("spring.config.name", "a*"),
        yaml("").variable("SPRING_APPLICATION_JSON", "[1]"),
        Host::default().file("application-default.yml", "spring.profiles.include: a"),
        Host::default().file("application.properties", "a=\\u12"),
        importing("absent.yaml"),
        importing("absent/"),
        importing("classpath:absent.yml"),
        importing("configserver:http://127.0.0.1:1"),
        importing("optional:configtree:t").file("t/a", "1"),
        importing("optional:*/*/a.yml"),
        importing("${p}.yml")
            .file("config/application.yml", "spring.config.activate.on-profile: a\np: x"),
    ];
    let mut oracle = Oracle::start();
    let bindings = [("cache.a", "text"), ("cache.b", "text"), ("cache.list", "list")];
    for (hosts, want) in [(&started[..], true), (&refused[..], false)] {
        for host in hosts {
            assert_eq!(compare(&mut oracle, host, &bindings, "chosen"), want, "{host:#?}");
        }
    }
}
