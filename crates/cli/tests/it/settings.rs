use std::fs;

use writeonce::Result;
use writeonce_cli::settings::{Settings, read_file};

pub(crate) fn load(name: &str, text: &str, variables: &[(&str, &str)]) -> Result<Settings> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    fs::write(&path, text).unwrap();
    Settings::load(
        Some(&path),
        "APP_",
        variables.iter().map(|&(name, value)| (name.into(), value.into())),
    )
}

fn yaml(text: &str) -> Settings {
    load("c.yaml", text, &[]).unwrap()
}

fn key_is(value: &str) -> Settings {
    yaml(&format!("k: {value}"))
}

fn problem(name: &str, text: &str) -> String {
    load(name, text, &[]).unwrap_err().to_string()
}

#[test]
fn booleans_are_as_loose_as_vipers() {
    for (values, want) in [
        ("yes on Y true 1 -2 0.5 '1' 't' 'T' 'TRUE' 'True'", Some(true)),
        ("no off n False 0 0.0 '0' 'f' 'FALSE' ''", Some(false)),
        ("'yes' 'on' tRUE [] {a: 1}", None),
    ] {
        for value in values.replace(": ", ":\t").split(' ') {
            assert_eq!(key_is(&value.replace('\t', " ")).bool("k").ok(), want.map(Some), "{value}");
        }
    }
}

#[test]
fn integers_are_as_loose_as_vipers() {
    let integer = |value| key_is(value).integer("k", i64::MIN..=i64::MAX).ok().flatten();
    for (value, want) in [
        ("'12'", 12),
        ("0x10", 16),
        ("'0X10'", 16),
        ("010", 8),
        ("'010'", 8),
        ("08", 8),
        ("1_000", 1000),
        ("'1_000'", 1000),
        ("1e2", 100),
        ("12.9", 12),
        ("-12.9", -12),
        ("true", 1),
        ("''", 0),
        ("'-0b11'", -3),
    ] {
        assert_eq!(integer(value), Some(want), "{value}");
    }
    for value in ["'12.9'", "10k", "'08'", "'0x'", "'0x-1'", "'--1'", "'_1'", "1e30", "[1]"] {
        assert_eq!(integer(value), None, "{value}");
    }
}

#[test]
fn text_stays_as_it_was_written() {
    for word in ["12", "1.50", "true", "off", "007", "0x10", "1e3", "1.2.3", "-inf"] {
        assert_eq!(key_is(word).string("k").unwrap().unwrap(), word);
    }
    for (name, text) in [("c.json", r#"{"k": 2024.10}"#), ("c.toml", "k = 2024.10")] {
        assert_eq!(load(name, text, &[]).unwrap().string("k").unwrap().unwrap(), "2024.10");
    }
    assert_eq!(key_is("!!str 007").string("k").unwrap().unwrap(), "007");
    let settings = load("c.yaml", "", &[("APP_K", "007 ")]).unwrap();
    assert_eq!(settings.secret("k").unwrap().unwrap().expose(), "007 ");
}

#[test]
fn viper_spells_out_a_number_but_never_changes_a_password() {
    let viper = |value: &str| {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, format!("k: {value}")).unwrap();
        Settings::new(read_file(file.path()).unwrap(), &[])
    };
    for (word, text) in [("1.50", "1.5"), ("true", "1"), ("007", "7"), ("0x1f", "31")] {
        assert_eq!(viper(word).string("k").unwrap().unwrap(), text);
        let message = viper(word).secret("k").unwrap_err().to_string();
        assert!(message.ends_with("put it in quotes"), "{message}");
    }
    assert_eq!(viper("1234").secret("k").unwrap().unwrap().expose(), "1234");
}

#[test]
fn a_yaml_tag_is_no_part_of_a_value() {
    for value in ["!secret ci", "!hunter2", "[!env CI]"] {
        let message = key_is(value).list("k").unwrap_err().to_string();
        assert!(message.ends_with("has a YAML tag; quote a leading !"), "{message}");
    }
}

#[test]
fn a_path_may_start_at_the_home_directory() {
    let home = std::env::home_dir().unwrap();
    assert_eq!(key_is("~/cache").path("k").unwrap(), Some(home.join("cache")));
    assert!(key_is("~other/cache").path("k").unwrap_err().to_string().contains("~user"));
}

#[test]
fn a_wrong_value_is_shown_without_its_login() {
    let message = key_is("redis://u:hunter2@h").size("k").unwrap_err().to_string();
    assert!(message.contains("redis://***@h"), "{message}");
}

#[test]
fn lists_and_maps_have_several_spellings() {
    for value in ["[a, 1]", "a,1", "' a, 1,'"] {
        assert_eq!(key_is(value).list("k").unwrap(), ["a", "1"], "{value}");
    }
    for value in ["{a: x, b: 0}", "!!omap [a: x, b: 0]", "a=x,b=0"] {
        let settings = key_is(value);
        assert_eq!(
            settings.map("k").unwrap(),
            [("a".into(), "x".into()), ("b".into(), "0".into())]
        );
        assert_eq!(settings.finish().unwrap(), [""; 0]);
    }
}

#[test]
fn a_variable_replaces_one_entry_of_a_map() {
    let settings = load("c.yaml", "k: {x-a: old, b: kept}", &[("APP_K_X_A", "new")]).unwrap();
    let want = [("b".into(), "kept".into()), ("x-a".into(), "new".into())];
    assert_eq!(settings.map("k").unwrap(), want);
    assert_eq!(settings.finish().unwrap(), [""; 0]);
}

#[test]
fn every_spelling_of_a_key_reads_alike() {
    for (name, text) in [
        ("c.yaml", "A:\n  B_c: 7"),
        ("c.yml", "a.b_c: 7"),
        ("c.yaml", "a: {b_c: 1, b_c: 7}"),
        ("c.yaml", "a: {b_c: 1}\na: {b_c: 7}\n---\na: {b_c: 2}"),
        ("c.yaml", "x: &x {b_c: 7}\ny: &y {b_c: 1}\na: {<<: [*x, *y]}"),
        ("c.yaml", "x: &x {b_c: 1}\na: {b_c: 7, <<: *x}"),
        ("c.YAML", "\u{feff}a:\r\n  b_c: 7\r\n"),
        ("c.conf", "a: {b_c: 7}"),
        ("c.json", "\u{feff}{\"A\": {\"b_c\": 7.0}}"),
        ("c.toml", "[a]\nB_C = 7"),
        ("c.properties", "! note\na.b_c = 7"),
        ("c.env", "export A.B_C=\"7\" # note"),
        ("c.ini", "; note\n[a]\nb_c = 7 ; note"),
    ] {
        let settings = load(name, text, &[]).unwrap();
        assert_eq!(settings.integer("a.b_c", 0..=9).unwrap(), Some(7), "{name}: {text}");
    }
}

#[test]
fn null_empty_sections_and_empty_variables_leave_the_default() {
    for text in ["", "# nothing", "a:", "a: {}", "a: {b: ~}", "a: {b: 1}\na: {c: 1}"] {
        let settings = load("c.yaml", text, &[("APP_A_B", "")]).unwrap();
        assert_eq!(settings.bool("a.b").unwrap(), None, "{text}");
    }
}

#[test]
fn a_bad_value_names_key_origin_value_and_what_is_allowed() {
    let settings = load("c.yaml", "a: {b: 1}\nc: 70000", &[("APP_A_B", "10k")]).unwrap();
    let message = |key| settings.integer(key, 1..=u16::MAX).unwrap_err().to_string();
    assert_eq!(
        message("a.b"),
        "a.b (set by APP_A_B) is \"10k\", but must be an integer from 1 to 65535"
    );
    assert!(message("c").ends_with("c.yaml) is 70000, but must be an integer from 1 to 65535"));
    assert_eq!(message("a"), "a is a section, but must be an integer from 1 to 65535");
}

#[test]
fn a_flag_beats_a_variable_and_is_named_in_errors() {
    let mut settings = load("c.yaml", "size: 1", &[("APP_SIZE", "2")]).unwrap();
    settings.set_by_flag("size", "--size", "3K");
    assert_eq!(settings.size("size").unwrap(), Some(3072));
    settings.set_by_flag("size", "--size", "1.5G");
    assert!(settings.size("size").unwrap_err().to_string().starts_with("--size is \"1.5G\", but"));
}

#[test]
fn listen_addresses_have_short_forms() {
    let address = |text| {
        key_is(&format!("'{text}'")).listen_address("k", 7).map(|a| a.unwrap().to_string()).ok()
    };
    for (text, want) in [
        ("h:1", "h:1"),
        ("h", "h:7"),
        ("h:0", "h:0"),
        (":1", "0.0.0.0:1"),
        ("1", "127.0.0.1:1"),
        ("[::1]:1", "[::1]:1"),
        ("::1", "[::1]:7"),
        ("[::]", "[::]:7"),
    ] {
        assert_eq!(address(text).as_deref(), Some(want));
    }
    for text in ["", "h:x", "h:65536", "http://h:1"] {
        assert_eq!(address(text), None, "{text}");
    }
}

#[test]
fn tokens_come_from_a_list_and_a_file_that_is_not_empty() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let settings = yaml(&format!("list: 'a,, b'\nfile: {}", file.path().display()));
    assert!(settings.tokens("list", "file").unwrap_err().to_string().ends_with("holds no token"));
    fs::write(&file, "\u{feff}c\r\n# note\r\n\r\n d \r\n").unwrap();
    let tokens = settings.tokens("list", "file").unwrap();
    assert_eq!(tokens.iter().map(|token| token.expose()).collect::<Vec<_>>(), ["a", "b", "c", "d"]);
}

#[test]
fn a_value_in_place_of_a_section_is_an_error() {
    let settings = yaml("log: info");
    settings.string("log.level").unwrap();
    assert!(settings.finish().unwrap_err().to_string().ends_with("with keys such as log.level"));
}

#[test]
fn unknown_names_are_reported_with_the_nearest() {
    let variables = [("APP_LIMITS_MAXSIZE", "1"), ("APP_OTHER_X", "1"), ("HOME", "/")];
    let settings =
        load("c.yaml", "limits: {max_sise: 1}\nmax_size: 1\nzebra: 1\nother: {x: 1}", &variables)
            .unwrap();
    settings.size("limits.max_size").unwrap();
    settings.skip("other");
    assert_eq!(
        settings.finish().unwrap(),
        [
            "unknown key limits.max_sise is ignored; did you mean limits.max_size?",
            "unknown key max_size is ignored; did you mean limits.max_size?",
            "unknown key zebra is ignored",
            "unknown variable APP_LIMITS_MAXSIZE is ignored; did you mean APP_LIMITS_MAX_SIZE?",
        ]
    );
}

#[test]
fn a_broken_file_names_the_line_and_never_a_password() {
    for (name, text, want) in [
        ("c.yaml", "a:\n\tb: hunter2", "line 2 is indented with a tab"),
        ("c.yaml", "a: hunter2\nb: [", "at line 3"),
        ("c.yaml", "  a: hunter2\nb: 1", "at line 2"),
        ("c.yaml", "- hunter2", "must hold keys"),
        ("c.json", "{\"a\":\n\"hunter2\",}", "line 2"),
        ("c.toml", "a = 1\nb = hunter2", "at line 2"),
        ("c.properties", "a = hunter2\\", "line 1 has a backslash"),
        ("c.env", "a='x' hunter2", "line 1 goes on after its closing quote"),
        ("c.ini", "hunter2", "line 1 is not key = value"),
        ("c.hcl", "a = \"hunter2\"", "HCL is not supported"),
    ] {
        let message = problem(name, text);
        assert!(message.contains(want), "{message}");
        assert!(message.contains(name), "{message}");
        assert!(!message.contains("hunter2"), "{message}");
    }
}

#[test]
fn layouts_that_only_libyaml_forgives_are_read() {
    for text in [
        "s:\n  k: [\n    a,\n    b c\n  ]",
        "s:\n  k: [a,\n  b c]",
        "s:\n  k:\ta,b c",
        "s:\n  k: 'a,b\nc'",
        "s:\n  k: >\n    a,b\n    c",
    ] {
        assert_eq!(yaml(text).list("s.k").unwrap(), ["a", "b c"], "{text}");
    }
}

#[test]
fn damaged_yaml_is_read_or_refused() {
    let sound = "a: &x {b: !!str 1, c: \"d\\n\"}\ne:\n  - *x\n  - |\n    f\n? g\n: 'h'\n---\ni: é";
    let marks = b"\t\n\r !\"#%&'*,-:<>?[\\]{|}";
    let mut random = fastrand::Rng::with_seed(2);
    let refused = (0..500).filter(|_| {
        let mut text: Vec<char> = sound.chars().collect();
        text.truncate(random.usize(1..=text.len()));
        let at = random.usize(..text.len());
        text[at] = marks[random.usize(..marks.len())].into();
        let error = load("c.yaml", &String::from_iter(text), &[]).err();
        error.inspect(|error| assert!(error.to_string().contains("c.yaml"), "{error}")).is_some()
    });
    assert!((100..500).contains(&refused.count()));
}

#[test]
fn properties_have_the_escapes_that_go_and_java_share() {
    let settings = load("c.properties", r"k = http\://h\=\#\!\\\ x", &[]).unwrap();
    assert_eq!(settings.string("k").unwrap().unwrap(), r"http://h=#!\ x");
}

#[test]
fn a_bare_off_is_the_choice_of_that_name() {
    assert_eq!(key_is("OFF").choice("k", &[("on", 1), ("off", 0)]).unwrap(), Some(0));
}

#[test]
fn nesting_and_aliases_are_bounded() {
    assert!(
        problem("c.yaml", &format!("a: {}", "- ".repeat(100_000)).replacen(' ', "\n", 1))
            .contains("deeper than 32")
    );
    let level = |n: usize| format!("a{n}: &a{n} [{}]\n", format!("*a{}, ", n - 1).repeat(10));
    let laughs: String = std::iter::once("a0: &a0 x\n".into()).chain((1..12).map(level)).collect();
    assert!(problem("c.yaml", &laughs).contains("expand to too much"));
}
