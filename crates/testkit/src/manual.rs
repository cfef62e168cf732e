//! Keeps the manual in step with the binaries.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

/// A file of the repository.
pub fn file(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// A page under `docs`.
pub fn page(name: &str) -> String {
    std::fs::read_to_string(file("docs").join(name)).unwrap()
}

fn flags_in(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split([' ', '`', ',']).filter_map(|word| word.strip_prefix("--"));
    words.filter(|word| word.starts_with(char::is_alphabetic))
}

/// Asserts that the first column of the pages' tables has the flags of `--help` and no others, and
/// the same defaults. Gives their names.
#[track_caller]
pub fn check_flags(binary: &str, names: &[&str]) -> BTreeSet<String> {
    let name = names.join(" and ");
    let output = Command::new(binary).arg("--help").env_clear().env("COLUMNS", "999").output();
    let help = String::from_utf8(output.unwrap().stdout).unwrap();
    let page: String = names.iter().copied().map(page).collect();
    let rows: Vec<_> =
        page.lines().filter_map(|line| line.strip_prefix("| ")?.split_once('|')).collect();
    let mut flags = BTreeSet::new();
    for line in help.lines().map(str::trim).filter(|line| line.starts_with('-')) {
        let flag = flags_in(line).next().unwrap();
        let row = rows.iter().find(|(first, _)| flags_in(first).any(|named| named == flag));
        let Some((_, rest)) = row else {
            assert!(
                ["help", "version", "completions"].contains(&flag),
                "--{flag} is not in {name}"
            );
            continue;
        };
        let default = line.split_once("[default: ").and_then(|(_, rest)| rest.strip_suffix(']'));
        // One in words may be put another way.
        if let Some(default) = default.filter(|default| !default.contains([' ', '~'])) {
            assert!(rest.contains(default), "{name} lacks the default of --{flag}, {default}");
        }
        flags.insert(flag.to_owned());
    }
    let listed = rows.iter().flat_map(|(first, _)| flags_in(first)).map(String::from);
    assert_eq!(flags, listed.collect());
    assert!(!flags.is_empty(), "{help}");
    flags
}

/// Asserts that the server's sample under `deploy` loads with no warning, that each option in its
/// comments is a known key, and that bash takes its completions.
#[track_caller]
pub fn check_shipped_files(binary: &str) {
    let name = Path::new(binary).file_name().unwrap().to_str().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let run = |program: &str, arguments: &[&str]| {
        let mut command = Command::new(program);
        command.args(arguments).current_dir(&folder).env_clear().env("HOME", folder.path());
        let output = command.env("RNINJA_TOKEN", "secret").output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    let check = |text: &str| {
        std::fs::write(folder.path().join("sample.toml"), text).unwrap();
        run(binary, &["--config", "sample.toml", "--check-config"])
    };
    let sample = std::fs::read_to_string(file(&format!("deploy/{name}.toml"))).unwrap();
    assert!(check(&sample).starts_with("ok: "), "{}", check(&sample));
    let is_option = |line: &&str| line.split_once(" = ").is_some_and(|(key, _)| !key.contains(' '));
    for option in sample.lines().filter_map(|line| line.strip_prefix("# ")).filter(is_option) {
        let outcome = check(&format!("{sample}{option}\n"));
        assert!(!outcome.contains("unknown"), "{outcome}");
    }

    std::fs::write(folder.path().join("script"), run(binary, &["--completions", "bash"])).unwrap();
    let ask = format!(
        ". ./script; COMP_WORDS=({name} --check); COMP_CWORD=1; \
         $(complete -p {name} | grep -o '_[^ ]*') {name} --check {name}; echo $COMPREPLY"
    );
    assert_eq!(run("/bin/bash", &["-c", &ask]), "--check-config\n");
}
