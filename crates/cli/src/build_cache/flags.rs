//! The command line. A flag only sets the key of the same name, so a value is checked in one
//! place whether a flag, a variable or the file gave it.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::settings::Settings;
use clap::builder::NonEmptyStringValueParser;
use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use writeonce::Result;

use super::Program;

/// A flag's name, the name of its value unless it is a switch, and its help.
pub type Flag = (&'static str, Option<&'static str>, &'static str);

const SERVER: &[Flag] = &[
    ("listen", Some("HOST:PORT"), "Where clients connect [default: 127.0.0.1:8080]"),
    ("path-prefix", Some("PATH"), "Serve the routes under this path"),
    ("metrics", Some("HOST:PORT"), "Serve metrics, health and a status page there"),
    ("max-connections", Some("N"), "Refuse connections beyond this many"),
    (
        "buffer-memory",
        Some("SIZE"),
        "The most memory for transfers [default: a quarter of the machine's]",
    ),
    ("log-level", Some("LEVEL"), "trace, debug, info, warn or error [default: info]"),
    ("log-format", Some("FORMAT"), "text or json [default: text]"),
];

const STORAGE: &[Flag] = &[
    ("dir", Some("DIR"), "The cache's own directory [default: one in ~/.cache]"),
    ("backend", Some("URL"), "Another store, such as s3://bucket or redis://host"),
    (
        "max-size",
        Some("SIZE"),
        "The most space to take, such as 500G [default: 10G for a new disk store]",
    ),
    ("max-artifact-size", Some("SIZE"), "Refuse a larger artifact [default: 4G]"),
    ("ttl", Some("TIME"), "Forget an artifact this long after it was stored, such as 14d"),
    (
        "no-overwrite",
        None,
        "Keep a key's first artifact, which freezes manifests and so costs hits",
    ),
    ("fsync", None, "Flush each store to the device before acknowledging it"),
];

const SHARING: &[Flag] = &[
    ("local-dir", Some("DIR"), "Keep copies of a shared backend's artifacts there"),
    (
        "local-size",
        Some("SIZE"),
        "The most space that they take [default: 10G for a new directory]",
    ),
    ("max-stale", Some("TIME"), "Serve a copy this long without asking again [default: 30s]"),
    ("gc-interval", Some("TIME"), "Collect this often in a shared backend, or off [default: 6h]"),
];

const ACCESS: &[Flag] = &[
    ("read-only", None, "Refuse every store and delete"),
    ("tokens", Some("A,B"), "Tokens that may fetch and store"),
    ("tokens-file", Some("FILE"), "The same, one to a line, or an htpasswd file"),
    ("htpasswd-file", Some("FILE"), "Users who may fetch and store, as htpasswd writes them"),
    ("read-tokens", Some("A,B"), "Tokens that may only fetch"),
    ("read-tokens-file", Some("FILE"), "The same, one to a line, or an htpasswd file"),
    ("public-read", None, "Let clients without a token fetch"),
    ("tls-cert", Some("FILE"), "Serve HTTPS with this PEM certificate"),
    ("tls-key", Some("FILE"), "Its PEM key"),
    ("tls-client-ca", Some("FILE"), "Admit only clients with a certificate from this authority"),
];

fn all<P: Program>() -> impl Iterator<Item = (&'static str, Flag)> {
    let groups = [
        ("Server", SERVER),
        ("Storage", STORAGE),
        ("Several servers", SHARING),
        ("Access", ACCESS),
    ];
    let shared = groups
        .into_iter()
        .flat_map(|(heading, flags)| flags.iter().map(move |&flag| (heading, flag)));
    shared.chain(P::FLAGS.iter().copied())
}

fn command<P: Program>() -> Command {
    let settings = all::<P>().map(|(heading, (name, value, help))| {
        let flag = Arg::new(name).long(name).help(help).help_heading(heading);
        match value {
            // `--tokens "$UNSET"` must not start an open server.
            Some(value) => flag.value_name(value).value_parser(NonEmptyStringValueParser::new()),
            None => flag.action(ArgAction::SetTrue),
        }
    });
    let config = Arg::new("config").long("config").value_name("FILE").env(P::FILE_VARIABLE);
    let check = Arg::new("check-config").long("check-config").action(ArgAction::SetTrue);
    let variables = P::VARIABLES;
    let examples = P::EXAMPLES;
    Command::new(P::NAME)
        .version(env!("CARGO_PKG_VERSION"))
        .about(P::ABOUT)
        .after_help(format!(
            "A flag beats a variable, which beats the file: --max-size is also {variables}MAX_SIZE \
             and max_size.\n\nExamples:\n{examples}"
        ))
        .arg(config.value_parser(value_parser!(PathBuf)).help("Read a TOML, YAML or JSON file"))
        .arg(check.help("Check the settings and exit, without opening a port or the store"))
        .args(settings)
}

pub(super) struct Flags(ArgMatches);

impl Flags {
    pub(super) fn parse<P: Program>(arguments: impl IntoIterator<Item = OsString>) -> Self {
        Self(crate::parse(command::<P>(), arguments))
    }

    pub(super) fn only_check(&self) -> bool {
        self.0.get_flag("check-config")
    }

    /// The flags, over `variables`, over the file.
    pub(super) fn settings<P: Program>(
        &self,
        variables: impl Iterator<Item = (OsString, OsString)>,
    ) -> Result<Settings> {
        let file = self.0.get_one::<PathBuf>("config").map(PathBuf::as_path);
        let variables = variables.filter(|(name, _)| name != P::FILE_VARIABLE);
        let mut settings = Settings::load(file, P::VARIABLES, variables)?;
        if file.is_none() {
            // The file may hold the tokens, so a slip in the name of its variable is one in a guard.
            settings.guard_spelling(&["config"]);
        }
        for (_, (name, value, _)) in all::<P>() {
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
