use std::fs;

use writeonce::Result;
use writeonce_cli::settings::{Settings, Spring};

/// What a host has. A file named `config.yaml` or `named.yaml` is passed as the program's own.
#[derive(Default)]
struct Host<'a> {
    files: &'a [(&'a str, &'a str)],
    variables: &'a [(&'a str, &'a str)],
    arguments: &'a [(&'a str, &'a str)],
}

impl Host<'_> {
    fn try_load(&self) -> Result<Settings> {
        let folder = tempfile::tempdir().unwrap();
        let home = folder.path();
        let fill = |text: &str| text.replace("HOME", home.to_str().unwrap());
        fs::create_dir(home.join("config")).unwrap();
        self.files.iter().for_each(|(name, text)| fs::write(home.join(name), text).unwrap());
        let mut spring = Spring::default();
        spring.sections = &["spring", "cache", "storage"];
        spring.built_in = &[("dev", "cache: {a: built in, b: built in}")];
        spring.folders = vec![home.into(), home.join("config")];
        spring.arguments =
            self.arguments.iter().map(|&(key, text)| (key.into(), fill(text))).collect();
        let own = ["config.yaml", "named.yaml"].map(|name| home.join(name));
        let variables = self.variables.iter().map(|&(name, text)| (name.into(), text.into()));
        let own = own.iter().find(|path| path.exists()).map(AsRef::as_ref);
        Settings::load_with_spring(own, "APP_", variables, &spring)
    }

    fn load(&self) -> Settings {
        self.try_load().unwrap()
    }

    fn gives(&self, key: &str) -> String {
        self.load().string(key).unwrap().unwrap_or_default()
    }
}

fn yaml(text: &str) -> Settings {
    Host { files: &[("application.yaml", text)], ..Host::default() }.load()
}

#[test]
fn only_springs_sections_are_spelt_loosely() {
    for key in [
        "allow-external-UUID",
        "allow_external_UUID",
        "allowExternalUuid",
        "allow-external-u-u-i-d",
    ] {
        let settings = yaml(&format!("Cache.{key}: 'ON'"));
        assert_eq!(settings.bool("cache.allow-external-uuid").unwrap(), Some(true), "{key}");
        assert_eq!(settings.finish().unwrap(), [""; 0]);
    }
    assert_eq!(yaml("rate-limiter.on: 1").bool("rate_limiter.on").unwrap(), None);
}

#[test]
fn a_bare_word_stays_the_word() {
    for word in ["true", "n", "123456789012345678901234567890"] {
        let read = yaml(&format!("cache.word: {word}")).string("cache.word");
        assert_eq!(read.unwrap().unwrap(), word);
    }
}

#[test]
fn each_source_beats_the_ones_below_it() {
    let files = [
        ("application.yaml", "cache.a-b: plain\nspring.profiles.active: p\n"),
        ("application.properties", "cache.a_b=properties\n#---\nspring.profiles=q\ncache.ab=no"),
        ("config/application.yml", "cache.aB: folder"),
        ("config.yaml", "cache.ab: own"),
        ("application-p.yaml", "cache.ab: profile"),
    ];
    for (count, want) in ["plain", "properties", "folder", "own", "profile"].iter().enumerate() {
        assert_eq!(Host { files: &files[..=count], ..Host::default() }.gives("cache.a-b"), *want);
    }
    let variables = [
        ("SPRING_APPLICATION_JSON", r#"{"cache":{"ab":"json"}}"#),
        ("CACHE_AB", "bare"),
        ("APP_CACHE_A_B", "prefixed"),
    ];
    for (count, want) in ["json", "bare", "prefixed"].iter().enumerate() {
        let host = Host { files: &files, variables: &variables[..=count], ..Host::default() };
        assert_eq!(host.gives("cache.a-b"), *want);
    }
    let host =
        Host { files: &files, variables: &variables, arguments: &[("cache.A_B", "argument")] };
    assert_eq!(host.gives("cache.a-b"), "argument");
}

#[test]
fn common_variables_count_only_for_a_spring_host() {
    let bare = ("CACHE_A", "bare");
    let signal = ("SPRING_X", "1");
    assert_eq!(Host { variables: &[bare], ..Host::default() }.gives("cache.a"), "");
    let files = [("config.yaml", "cache.a: ${own}\n---\ncache.a: later")];
    assert_eq!(
        Host { files: &files, variables: &[bare], ..Host::default() }.gives("cache.a"),
        "${own}"
    );
    for host in [
        Host { variables: &[bare, signal], ..Host::default() },
        Host { variables: &[bare], arguments: &[("spring.x", "1")], ..Host::default() },
        Host {
            variables: &[bare],
            files: &[("named.yaml", "---\n---\nspring: {x: 1}")],
            ..Host::default()
        },
        Host { variables: &[bare], files: &[("Application.YAML", "")], ..Host::default() },
    ] {
        assert_eq!(host.gives("cache.a"), "bare");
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
        let variables = [("SPRING_PROFILES_ACTIVE", active)];
        let host =
            Host { files: &[("application.yml", text)], variables: &variables, ..Host::default() };
        assert_eq!(host.gives("cache.a"), want, "{active}");
    }
}

#[test]
fn a_built_in_profile_is_weakest_and_gives_way_to_the_hosts_own() {
    let with = |text| {
        let host = Host {
            files: &[("application.yaml", text)],
            arguments: &[("spring.profiles.active", "dev")],
            ..Host::default()
        };
        [host.gives("cache.a"), host.gives("cache.b")]
    };
    assert_eq!(with("cache.a: file"), ["file", "built in"]);
    assert_eq!(with("spring.profiles: dev\ncache.a: file"), ["file", ""]);
}

#[test]
fn a_profiles_file_adds_to_the_built_in_one_and_a_replacement_names_what_is_lost() {
    let with = |file| {
        let arguments = &[("spring.profiles.active", "dev")];
        let settings = Host { files: &[file], arguments, ..Host::default() }.load();
        let values = ["cache.a", "cache.b"].map(|key| settings.string(key).unwrap().is_some());
        (values, settings.finish().unwrap())
    };
    assert_eq!(with(("application-dev.yaml", "cache.a: file")), ([true, true], vec![]));
    let warning = "a document replaces the built-in profile dev, and leaves out its cache.b";
    let replaced = with(("application.yaml", "spring.profiles: dev\ncache.a: file"));
    assert_eq!(replaced, ([true, false], vec![warning.into()]));
}

#[test]
fn an_empty_value_clears_a_weaker_one() {
    for (more, variables) in [("---\ncache.a:", &[][..]), ("", &[("CACHE_A", "")])] {
        let text = format!("cache.a: [weak]\n{more}");
        let host = Host { files: &[("application.yaml", &text)], variables, ..Host::default() };
        let settings = host.load();
        assert!(settings.list("cache.a").unwrap().is_empty(), "{more}");
        assert!(settings.is_blank("cache.a").unwrap());
        assert!(!settings.is_blank("cache.b").unwrap());
    }
}

#[test]
fn other_locations_and_imports_are_read() {
    let files = [
        ("application.yaml", "cache: {a: plain, b: plain}"),
        ("extra.yaml", "cache.a: extra\nspring.config.import: [more.yaml, 'optional:none.yaml']"),
        ("more.yaml", "cache.c: more"),
        ("circle.yaml", "spring.config.import: circle.yaml"),
    ];
    let with = |key, location| {
        Host { files: &files, arguments: &[(key, location)], ..Host::default() }.try_load()
    };
    let values = |settings: Settings| {
        ["cache.a", "cache.b", "cache.c"]
            .map(|key| settings.string(key).unwrap().unwrap_or_default())
    };
    let more = with("spring.config.additional-location", "file:HOME/extra.yaml").unwrap();
    assert_eq!(values(more), ["extra", "plain", "more"]);
    let instead = with("spring.config.location", "classpath:/,HOME/extra.yaml").unwrap();
    assert_eq!(values(instead), ["extra", "", "more"]);
    for (location, want) in
        [("HOME/none.yaml", "no file or folder"), ("HOME/circle.yaml", "a circle")]
    {
        let message = with("spring.config.location", location).unwrap_err().to_string();
        assert!(message.contains(want), "{message}");
    }
}

#[test]
fn placeholders_stand_for_variables_and_keys() {
    let text = "cache: {host: h, loop: '${cache.loop}', lost: 'a${LOST}', \
                a: '${HOST_NAME}:${PORT:${cache.host}:1}${NONE:} ${a b} $x ${'}";
    let host = Host {
        files: &[("application.yaml", text)],
        variables: &[("HOST_NAME", "${x}")],
        ..Host::default()
    };
    assert_eq!(host.gives("cache.a"), "${x}:h:1 ${a b} $x ${");
    for (key, want) in
        [("cache.loop", "in a circle"), ("cache.lost", "needs LOST, which is not set")]
    {
        let message = host.load().string(key).unwrap_err().to_string();
        assert!(message.starts_with(key), "{message}");
        assert!(message.contains(want), "{message}");
    }
}

#[test]
fn a_list_can_be_given_item_by_item() {
    let files = [("application.properties", "cache.uris[1]=b\ncache.uris[0]=a")];
    for (host, want) in [
        (Host { files: &files, ..Host::default() }, ["a", "b"]),
        (
            Host {
                files: &files,
                variables: &[("CACHE_URIS_0_", "c"), ("CACHE_URIS_1", "d")],
                ..Host::default()
            },
            ["c", "d"],
        ),
        (
            Host {
                arguments: &[("cache.uris[0]", "e"), ("cache.uris[1]", "f")],
                ..Host::default()
            },
            ["e", "f"],
        ),
    ] {
        let settings = host.load();
        assert_eq!(settings.list("cache.uris").unwrap(), want);
        assert_eq!(settings.finish().unwrap(), [""; 0]);
    }
}

#[test]
fn names_keep_their_spelling() {
    let host = Host {
        files: &[("application.yaml", "storage.redis: {id-data: {host: a}, myApp: {port: 1}}")],
        variables: &[("STORAGE_REDIS_IDDATA_HOST", "b"), ("APP_STORAGE_REDIS_NEW_ONE_HOST", "c")],
        ..Host::default()
    };
    assert_eq!(host.load().names("storage.redis", &["host"]), ["id-data", "myApp", "new-one"]);
    assert_eq!(host.gives("storage.redis.id-data.host"), "b");
}

#[test]
fn what_nothing_read_is_named_as_it_was_spelt() {
    let settings = Host {
        files: &[("application.yaml", "cache: {Old_Key: 1, expiry_sek: 2, used: 3}")],
        variables: &[("CACHE_OLDKEY_X", "1"), ("SPRING_REDIS_HOTS", "h"), ("CACHE_DIR", "/")],
        arguments: &[("cache.typo", "1")],
    }
    .load();
    for key in ["cache.used", "cache.expiry-sec", "spring.redis.host"] {
        settings.string(key).unwrap();
    }
    assert_eq!(
        settings.take_unread(&["cache.old-key", "cache.used"]),
        ["cache.Old_Key", "CACHE_OLDKEY_X"]
    );
    assert_eq!(
        settings.finish().unwrap(),
        [
            "unknown key cache.expiry_sek is ignored; did you mean cache.expiry-sec?",
            "unknown key cache.typo is ignored",
            "unknown variable SPRING_REDIS_HOTS is ignored; did you mean SPRING_REDIS_HOST?",
        ]
    );
}

#[test]
fn a_duration_is_in_milliseconds_unless_it_says_otherwise() {
    for (text, millis) in [
        ("1m", Some(60_000)),
        ("250", Some(250)),
        ("PT2S", Some(2000)),
        ("0", None),
        ("soon", None),
    ] {
        let read = yaml(&format!("cache.step: {text}")).spring_duration("cache.step");
        assert_eq!(read.ok().map(|time| time.unwrap().as_millis()), millis, "{text}");
    }
}
