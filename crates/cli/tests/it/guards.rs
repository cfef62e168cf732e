//! A setting is honoured, or named in a warning, or stops the start.

use writeonce_cli::settings::Settings;

use crate::settings::load;

const KEYS: [&str; 6] =
    ["auth.tokens", "auth.mode", "store.host", "store.port", "log.level", "allow_public_write"];

fn read(name: &str, text: &str, variables: &[(&str, &str)]) -> Settings {
    let settings = load(name, text, variables).unwrap();
    KEYS.iter().for_each(|key| drop(settings.list(key).unwrap()));
    settings.guard(&["auth", "allow_public_write"]);
    settings.guard_spelling(&["store.host"]);
    settings
}

/// For a key, the ways in which a file can have it and yet not set it.
fn losses(section: &str, key: &str) -> [(&'static str, String); 7] {
    let upper = key.to_uppercase();
    [
        ("c.yaml", format!("---\nx:\n---\n{section}: {{{key}: a}}")),
        ("c.yaml", format!("{section}: {{{key}: a, {key}: b}}")),
        ("c.yaml", format!("{section}: {{{key}: a}}\n{section}: {{x: }}")),
        ("c.yaml", format!("{section}: {{{key}: a}}\n{section}.{key}: b")),
        ("c.json", format!(r#"{{"{section}": {{"{key}": "a", "{key}": "b"}}}}"#)),
        ("c.toml", format!("[{section}]\n{key} = 'a'\n{upper} = 'b'")),
        ("c.env", format!("{section}.{key}=a\n{section}.{key}=b")),
    ]
}

#[test]
fn a_lost_key_gets_a_warning_and_stops_a_strict_start() {
    for (name, text) in losses("log", "level") {
        let warnings = read(name, &text, &[]).finish().unwrap();
        assert!(
            matches!(&warnings[..], [only] if only.contains("log.level")),
            "{text}: {warnings:?}"
        );
        let message = read(name, &text, &[]).finish_strictly().unwrap_err().to_string();
        assert!(message.contains("log.level"), "{text}: {message}");
    }
}

#[test]
fn a_lost_guard_stops_any_start() {
    for (name, text) in losses("auth", "tokens").into_iter().chain(losses("store", "host")) {
        let message = read(name, &text, &[]).finish().unwrap_err().to_string();
        assert!(message.contains(name), "{text}: {message}");
    }
}

#[test]
fn nothing_is_lost_by_a_repeat_of_the_same_value_or_by_a_merge() {
    for text in [
        "auth: {mode: a, mode: a}",
        "auth.mode: a\n---\nauth.mode: a\n---\n",
        "auth: {<<: {mode: a}, mode: b}",
    ] {
        assert_eq!(read("c.yaml", text, &[]).finish_strictly().unwrap(), [""; 0], "{text}");
    }
}

#[test]
fn an_emptied_guard_stops_the_start() {
    for (text, variables) in [
        ("allow_public_write:", &[][..]),
        ("allow_public_write: ''", &[]),
        ("auth: {}", &[]),
        ("auth:\n#  tokens: [a]", &[]),
        ("", &[("APP_ALLOW_PUBLIC_WRITE", "")]),
    ] {
        let message = read("c.yaml", text, variables).finish().unwrap_err().to_string();
        assert!(message.contains("is set but empty"), "{text}: {message}");
    }
    let overridden = read("c.yaml", "allow_public_write: no", &[("APP_ALLOW_PUBLIC_WRITE", "")]);
    assert_eq!(overridden.finish().unwrap(), [""; 0]);
    assert_eq!(read("c.yaml", "store.host:", &[]).finish().unwrap(), [""; 0]);
}

#[test]
fn a_misspelt_or_misplaced_guard_stops_the_start() {
    for (text, variables) in [
        ("auth.anything: 1", &[][..]),
        ("auht.tokens: a", &[]),
        ("store.hots: h", &[]),
        ("allow-public-write: no", &[]),
        ("log.allow_public_write: no", &[]),
        ("server.store.host: h", &[]),
        ("", &[("APP_AUTH_TOKEN", "a")]),
        ("", &[("APP_STOREHOST", "h")]),
        ("", &[("APP_STORE", "h")]),
    ] {
        let message = read("c.yaml", text, variables).finish().unwrap_err().to_string();
        assert!(message.contains("is an unknown"), "{text} {variables:?}: {message}");
    }
}

#[test]
fn any_other_unknown_name_gets_a_warning() {
    for (text, variables) in [
        ("log.levle: x", &[][..]),
        ("store.prot: 1", &[]),
        ("store.pool: 1", &[]),
        ("host: h", &[]),
        ("", &[("APP_STORE_HOST_SERVICE_PORT", "1")]),
    ] {
        assert_eq!(read("c.yaml", text, variables).finish().unwrap().len(), 1, "{text}");
    }
}
