//! The main rules, which hold without a JVM, and all that is done otherwise than in Spring.

use writeonce_spring::{ExtraFile, SpringDuration};

use crate::host::{Host, yaml};

fn warnings(host: &Host) -> Vec<String> {
    let settings = host.settings();
    ["cache.a", "cache.b"].iter().for_each(|key| drop(settings.string(key)));
    settings.finish().unwrap()
}

#[test]
fn each_source_beats_the_ones_below_it() {
    type Add = fn(Host, &str) -> Host;
    let steps: [(&str, Add); 12] = [
        ("yaml", |host, it| host.file("application.yaml", &format!("cache.a-b: {it}"))),
        ("properties", |host, it| host.file("application.properties", &format!("cache.a_b={it}"))),
        ("config", |host, it| host.file("config/application.yml", &format!("cache.aB: {it}"))),
        ("subfolder", |host, it| host.file("config/x/application.yml", &format!("cache.ab: {it}"))),
        ("profile", |host, it| host.file("application-default.yml", &format!("cache.ab: {it}"))),
        ("tree", |host, it| {
            host.file("t/cache/a-b", it).variable("SPRING_CONFIG_IMPORT", "configtree:t/")
        }),
        ("variable", |host, it| host.variable("CACHE_AB", it)),
        ("jvm", |host, it| {
            host.variable("JAVA_TOOL_OPTIONS", &format!("-Xmx1g -Dcache.ab='{it}'"))
        }),
        ("prefixed", |host, it| host.variable("APP_CACHE_A_B", it)),
        ("property", |host, it| host.property("cache.a-b", it)),
        ("json", |host, it| {
            host.variable("SPRING_APPLICATION_JSON", &format!(r#"{{"cache":{{"ab":"{it}"}}}}"#))
        }),
        ("argument", |host, it| host.argument("cache.A_B", it)),
    ];
    let mut host = Host::default();
    for (value, add) in steps {
        host = add(host, value);
        assert_eq!(host.gives("cache.a-b"), value);
    }
}

#[test]
fn profiles_switch_documents_on() {
    let text = "\
info.version: @project.version@
cache.a: base
spring.profiles.group.all: [x, y]
---
spring.config.activate.on-profile: default
cache.a: none
---
spring: {config: {activate: {on-profile: 'x, z'}}}
cache.a: x
---
spring.profiles: x & y
cache.a: both
";
    for (active, want) in
        [("", "none"), ("w", "base"), ("z", "x"), ("y, x", "both"), ("all", "both")]
    {
        let host = yaml(text).variable("SPRING_PROFILES_ACTIVE", active);
        assert_eq!(host.gives("cache.a"), want, "{active}");
    }
}

#[test]
fn a_profile_with_no_file_gets_a_warning() {
    let host =
        yaml("").file("application-eu.yml", "").argument("spring.profiles.active", "eu,aws,us");
    assert_eq!(warnings(&host), ["the profile \"us\" is active, but no file is for it"]);
}

#[test]
fn a_document_adds_to_a_built_in_profile_unless_its_file_stands_for_the_jars() {
    let mut host =
        yaml("spring.profiles: dev\ncache.a: file").argument("spring.profiles.active", "dev");
    assert_eq!([host.gives("cache.a"), host.gives("cache.b")], ["file", "jar-dev"]);
    let added = "a document adds to the built-in profile dev, which also sets cache.b";
    assert_eq!(warnings(&host), [added]);

    host.extra_file =
        Some(ExtraFile { path: "application.yaml".into(), is_for_viper: false, is_only: true });
    assert_eq!([host.gives("cache.a"), host.gives("cache.b")], ["file", ""]);
    let replaced = "a document replaces the built-in profile dev, and leaves out its cache.b";
    assert_eq!(warnings(&host), [replaced]);
}

#[test]
fn the_jars_defaults_serve_placeholders_and_set_nothing() {
    let host = yaml("cache.a: ${cache.default}");
    assert_eq!([host.gives("cache.a"), host.gives("cache.default")], ["jar", ""]);
    let hidden = yaml("cache.default: file").argument("spring.config.location", "./,classpath:/");
    assert_eq!(hidden.gives("cache.default"), "jar");
}

#[test]
fn a_file_for_viper_keeps_its_placeholders_and_types() {
    let mut host = yaml("cache.b: x").file("config.yaml", "cache: {a: '${cache.b}', n: '010'}");
    host.extra_file =
        Some(ExtraFile { path: "config.yaml".into(), is_for_viper: true, is_only: false });
    assert_eq!(host.gives("cache.a"), "${cache.b}");
    assert_eq!(host.settings().integer("cache.n", 0..=99).unwrap(), Some(8));
    assert_eq!(yaml("cache.n: '010'").settings().integer("cache.n", 0..=99).unwrap(), Some(10));
}

#[test]
fn an_empty_value_clears_a_weaker_one_unless_its_variable_has_the_prefix() {
    let weak = yaml("cache.a: weak");
    for host in [yaml("cache.a: weak\n---\ncache.a:"), weak.clone().variable("CACHE_A", "")] {
        assert_eq!(host.gives("cache.a"), "");
        assert!(host.settings().is_cleared("cache.a"));
    }
    assert_eq!(weak.variable("APP_CACHE_A", "").gives("cache.a"), "weak");
}

#[test]
fn a_placeholder_that_nothing_sets_is_refused_in_a_file_and_kept_elsewhere() {
    let message = yaml("cache.a: a${LOST}").settings().string("cache.a").unwrap_err().to_string();
    assert_eq!(message, "cache.a (in application.yaml) needs LOST, which is not set");
    assert_eq!(
        yaml("cache.a: ${PASSWORD}").variable("PASSWORD", "a${b}").gives("cache.a"),
        "a${b}"
    );
    assert_eq!(yaml("cache.a: ${SET:${LOST}}").variable("SET", "x").gives("cache.a"), "x");
}

#[test]
fn a_number_does_not_become_a_password_through_a_placeholder() {
    let settings = yaml("pin: 007\ncache.a: ${pin}").settings();
    assert!(settings.secret("cache.a").unwrap_err().to_string().ends_with("put it in quotes"));
}

#[test]
fn random_placeholders_have_their_forms() {
    let value = |kind: &str| yaml(&format!("cache.a: '${{random.{kind}}}'")).gives("cache.a");
    assert_eq!(value("uuid").len(), 36);
    assert_eq!(value("value").len(), 32);
    assert_ne!(value("value"), value("value"));
    assert!(value("int").parse::<i32>().is_ok());
    assert_eq!([value("int(1)"), value("long[-5,-4]")], ["0", "-5"]);
}

#[test]
fn what_spring_passes_over_in_silence_is_named() {
    let importing = |location: &str| yaml(&format!("spring.config.import: '{location}'"));
    for (host, want) in [
        (importing("optional:vault://u:hunter2@h"), "is ignored, since neither"),
        (importing("optional:classpath:own.yml"), "is inside a jar"),
        (importing("optional:${DIR}/a.yml"), "has a placeholder that nothing sets"),
        (importing("optional:.env").file(".env", "cache.a=1"), "a hint such as [.yaml]: cache.a"),
        (importing("optional:etc").file("etc/application.yml", "cache.a: 1"), ": cache.a"),
        (yaml("spring.config.location: x/"), "is needed before that is read"),
        (yaml("").variable("JAVA_OPTS", "-Dfile.encoding=x -Dcache.a=1"), "OPTIONS: cache.a"),
        (yaml("cache: {A: 1, a: 2}"), "is also set to another value, as cache.A"),
        (Host::default().file("application.properties", "cache.a=1\ncache.a=2"), "another value"),
        (Host::default().file("application.properties", "# é\ncache.a=é"), "line 2 of"),
    ] {
        let warnings = warnings(&host);
        assert!(matches!(&warnings[..], [only] if only.contains(want)), "{warnings:?}");
        assert!(!warnings[0].contains("hunter2"), "{warnings:?}");
    }
}

#[test]
fn a_url_is_refused_even_if_it_is_optional() {
    let message = yaml("spring.config.import: optional:https://u:hunter2@h/a.yml").refusal();
    assert!(message.contains("only files are read"), "{message}");
    assert!(!message.contains("hunter2"), "{message}");
}

#[test]
fn files_that_spring_would_not_find_or_decode_are_read() {
    let located = |location: &str| Host::default().argument("spring.config.location", location);
    for host in [
        Host::default().file("Application.YAML", "cache.a: é"),
        Host::default().file("application.properties", "\u{feff}cache.a=é\r\n"),
        located("etc").file("etc/application.yml", "cache.a: é"),
        located("ads.conf").file("ads.conf", "cache.a: é"),
        located("ads.json").file("ads.json", r#"{"cache": {"a": "é"}}"#),
    ] {
        assert_eq!(host.gives("cache.a"), "é", "{host:?}");
    }
}

#[test]
fn a_mounted_secret_is_read_through_its_links() {
    let folder = tempfile::tempdir().unwrap();
    let host = yaml("spring.config.import: configtree:t/").file("t/..2026_01/cache.a", "secret\n");
    host.write_to(folder.path());
    std::fs::write(folder.path().join("t/keystore"), b"\xfe\xed\xfe\xed").unwrap();
    for (target, link) in [("..2026_01", "t/..data"), ("..data/cache.a", "t/cache.a")] {
        std::os::unix::fs::symlink(target, folder.path().join(link)).unwrap();
    }
    let settings = crate::host::settings_of(host.resolve_in(folder.path()).unwrap());
    assert_eq!(settings.string("cache.a").unwrap().unwrap(), "secret");
    assert_eq!(settings.finish().unwrap(), ["unknown key keystore is ignored"]);
}

#[test]
fn the_platform_is_detected_unless_it_is_named() {
    let in_a_pod =
        yaml("").variable("KUBERNETES_SERVICE_HOST", "h").variable("KUBERNETES_SERVICE_PORT", "1");
    let key = "spring.main.cloud-platform";
    assert_eq!(yaml("").gives(key), "");
    assert_eq!(in_a_pod.gives(key), "kubernetes");
    assert_eq!(in_a_pod.argument(key, "none").gives(key), "none");
}

#[test]
fn names_keep_their_spelling() {
    let host = yaml("storage.redis: {id-data: {host: a}, myApp: {port: 1}, '[a.b]': {host: d}}")
        .variable("STORAGE_REDIS_IDDATA_HOST", "b")
        .variable("APP_STORAGE_REDIS_NEW_ONE_HOST", "c");
    let names = host.settings().names("storage.redis", &["host"]);
    assert_eq!(names, ["id-data", "myApp", "a.b", "new-one"]);
    assert_eq!(host.gives("storage.redis.id-data.host"), "b");
    assert_eq!(host.gives("storage.redis[a.b].host"), "d");
}

#[test]
fn what_nothing_read_is_named_as_it_was_spelt() {
    let settings = yaml("cache: {Old_Key: 1, expiry_sek: 2, used: '${own.key}'}\nown.key: 3")
        .variable("CACHE_OLDKEY_X", "1")
        .variable("SPRING_REDIS_HOTS", "h")
        .variable("CACHE_EXPIRY_SECS", "1")
        .variable("CACHE_DIR", "/")
        .argument("cache.other", "1")
        .settings();
    for key in ["cache.used", "cache.expiry-sec", "spring.redis.host"] {
        settings.string(key).unwrap();
    }
    let unread = settings.take_unread(&["cache.old-key", "cache.used"]);
    assert_eq!(unread, ["CACHE_OLDKEY_X", "cache.Old_Key"]);
    assert_eq!(
        settings.finish().unwrap(),
        [
            "unknown key cache.other is ignored",
            "unknown key cache.expiry_sek is ignored; did you mean cache.expiry-sec?",
            "unknown variable CACHE_EXPIRY_SECS is ignored; did you mean CACHE_EXPIRY_SEC?",
            "unknown variable SPRING_REDIS_HOTS is ignored; did you mean SPRING_REDIS_HOST?",
        ]
    );
}

#[test]
fn a_duration_is_in_milliseconds_unless_it_says_otherwise() {
    for (text, millis) in [
        ("1m", Some(60_000)),
        ("250", Some(250)),
        ("PT1M2S", Some(62_000)),
        ("0", None),
        ("soon", None),
    ] {
        let read = yaml(&format!("cache.step: {text}")).settings().spring_duration("cache.step");
        assert_eq!(read.ok().map(|time| time.unwrap().as_millis()), millis, "{text}");
    }
}
