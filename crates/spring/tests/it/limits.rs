//! Input past a limit is refused.

use crate::host::yaml;

#[test]
fn placeholders_cannot_circle_or_grow_without_bound() {
    let level = |n: usize| format!("k{n}: '{}'\n", format!("${{k{}}}", n - 1).repeat(10));
    let laughs: String = (1..12).map(level).collect();
    for (text, want) in [
        ("cache.a: ${cache.a}".into(), "go in a circle"),
        (format!("cache.a: '{}{}'", "${".repeat(10_000), "}".repeat(10_000)), "nest too deeply"),
        (format!("cache.a: ${{k11}}\nk0: ''\n{laughs}"), "expand to too much"),
    ] {
        let message = yaml(&text).settings().string("cache.a").unwrap_err().to_string();
        assert!(message.contains(want), "{message}");
    }
}

#[test]
fn documents_and_profiles_are_counted() {
    assert!(yaml(&"a: 1\n---\n".repeat(501)).refusal().contains("over 500 documents"));
    let profiles: Vec<_> = (0..101).map(|number| format!("p{number}")).collect();
    let message = yaml("").argument("spring.profiles.active", &profiles.join(",")).refusal();
    assert!(message.contains("more than 100 active profiles"), "{message}");
}

#[test]
fn a_config_tree_that_links_to_itself_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let host = yaml("spring.config.import: configtree:t/").file("t/", "");
    host.write_to(folder.path());
    std::os::unix::fs::symlink(".", folder.path().join("t/again")).unwrap();
    let message = host.resolve_in(folder.path()).unwrap_err().to_string();
    assert!(message.contains("over 16 levels"), "{message}");
}
