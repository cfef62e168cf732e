//! The command line. A flag only sets the key of the same name, so a value is checked in one
//! place whether a flag, a variable or the file gave it.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;
use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use writeonce::Result;
use writeonce_server::settings::Settings;

const PREFIX: &str = "BUCK_CACHE_";
const CONFIG_VARIABLE: &str = "BUCK_CACHE_CONFIG";

const EXAMPLES: &str = "\
A flag beats a variable, which beats the file: --max-size is also BUCK_CACHE_MAX_SIZE and max_size.

Examples:
  buck-cache                                      serve this machine, from ~/.cache/buck-cache
  buck-cache --dir /srv/buck --max-size 500G      keep the artifacts elsewhere
  buck-cache --listen :8080 --tokens-file ci-token --public-read
                                                  let CI store, and everybody fetch
  buck-cache --backend redis://cache.internal     share one store among several servers";

/// A flag's name, the name of its value unless it is a switch, and its help.
type Flag = (&'static str, Option<&'static str>, &'static str);

const SERVER: &[Flag] = &[
    ("listen", Some("HOST:PORT"), "Where Buck connects [default: 127.0.0.1:8080]"),
    ("path-prefix", Some("PATH"), "Serve the routes under this path"),
    ("metrics", Some("HOST:PORT"), "Serve metrics, health and a status page there"),
    ("max-connections", Some("N"), "Refuse connections beyond this many"),
    ("log-level", Some("LEVEL"), "trace, debug, info, warn or error [default: info]"),
    ("log-format", Some("FORMAT"), "text or json [default: text]"),
];

const STORAGE: &[Flag] = &[
    ("dir", Some("DIR"), "The cache's own directory [default: ~/.cache/buck-cache]"),
    ("backend", Some("URL"), "Another store, such as redis://host or memory://"),
    ("max-size", Some("SIZE"), "The most space to take, such as 500G [default: 10G]"),
    ("max-artifact-size", Some("SIZE"), "Refuse a larger artifact [default: 4G]"),
    ("ttl", Some("TIME"), "Forget an artifact this long after it was stored, such as 14d"),
    ("no-overwrite", None, "Keep a key's first artifact, which freezes dep-file manifests"),
    ("fsync", None, "Flush each store to the device before acknowledging it"),
];

const ACCESS: &[Flag] = &[
    ("read-only", None, "Refuse every store and delete"),
    ("tokens", Some("A,B"), "Tokens that may fetch and store"),
    ("tokens-file", Some("FILE"), "The same, one to a line"),
    ("read-tokens", Some("A,B"), "Tokens that may only fetch"),
    ("read-tokens-file", Some("FILE"), "The same, one to a line"),
    ("public-read", None, "Let clients without a token fetch"),
    ("tls-cert", Some("FILE"), "Serve HTTPS with this PEM certificate"),
    ("tls-key", Some("FILE"), "Its PEM key"),
    ("tls-client-ca", Some("FILE"), "Admit only clients with a certificate from this authority"),
];

fn all() -> impl Iterator<Item = (&'static str, Flag)> {
    let groups = [("Server", SERVER), ("Storage", STORAGE), ("Access", ACCESS)];
    groups.into_iter().flat_map(|(heading, flags)| flags.iter().map(move |&flag| (heading, flag)))
}

fn command() -> Command {
    let settings = all().map(|(heading, (name, value, help))| {
        let flag = Arg::new(name).long(name).help(help).help_heading(heading);
        match value {
            // `--tokens "$UNSET"` must not start an open server.
            Some(value) => flag.value_name(value).value_parser(NonEmptyStringValueParser::new()),
            None => flag.action(ArgAction::SetTrue),
        }
    });
    let config = Arg::new("config").long("config").value_name("FILE").env(CONFIG_VARIABLE);
    let check = Arg::new("check-config").long("check-config").action(ArgAction::SetTrue);
    Command::new("buck-cache")
        .version(env!("CARGO_PKG_VERSION"))
        .about("A cache server for Buck, with its binary and thrift protocols.")
        .after_help(EXAMPLES)
        .arg(config.value_parser(value_parser!(PathBuf)).help("Read a TOML, YAML or JSON file"))
        .arg(check.help("Check the settings and exit, without opening a port or the store"))
        .args(settings)
        // clap would quote a stray argument, which is often the second of two tokens.
        .arg(Arg::new("stray").num_args(1..).action(ArgAction::Append).hide(true))
}

pub(crate) struct Flags(ArgMatches);

impl Flags {
    pub(crate) fn parse() -> Self {
        let flags = command().get_matches();
        if flags.contains_id("stray") {
            let problem = "an argument belongs to no flag; write a list with no spaces";
            command().error(ErrorKind::UnknownArgument, problem).exit();
        }
        Self(flags)
    }

    pub(crate) fn only_check(&self) -> bool {
        self.0.get_flag("check-config")
    }

    /// The flags, over `variables`, over the file.
    pub(crate) fn settings(
        &self,
        variables: impl Iterator<Item = (OsString, OsString)>,
    ) -> Result<Settings> {
        let file = self.0.get_one::<PathBuf>("config").map(PathBuf::as_path);
        let variables = variables.filter(|(name, _)| name != CONFIG_VARIABLE);
        let mut settings = Settings::load(file, PREFIX, variables)?;
        for (_, (name, value, _)) in all() {
            let text = match value {
                Some(_) => self.0.get_one::<String>(name).map(String::as_str),
                None => self.0.get_flag(name).then_some("true"),
            };
            if let Some(text) = text {
                settings.set_by_flag(&name.replace('-', "_"), &format!("--{name}"), text);
            }
        }
        Ok(settings)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;

    #[test]
    fn the_flags_and_the_keys_are_the_same() {
        let flags = Flags(command().get_matches_from(["buck-cache", "--dir", "/cache"]));
        let settings = flags.settings(std::iter::empty()).unwrap();
        Config::read(&settings).unwrap();
        let mut names: Vec<_> = all().map(|(_, (name, ..))| name.replace('-', "_")).collect();
        names.sort();
        assert_eq!(settings.known_keys(), names);
    }

    #[test]
    fn the_manual_has_every_flag() {
        let manual = include_str!("../../../docs/buck-cache.md");
        for flag in command().get_arguments().filter_map(Arg::get_long) {
            let listed = [' ', '`'].map(|end| manual.contains(&format!("`--{flag}{end}")));
            assert!(listed.contains(&true), "--{flag}");
        }
    }
}
