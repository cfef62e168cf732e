//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{CommandFactory, FromArgMatches, Parser};
use writeonce_cli::settings::without_value;

const EXAMPLES: &str = "\
Prebid Cache Go's settings come from PBC_ variables, then from the first config.json, .toml, .yaml
or .yml in /etc/prebid-cache, ~/.prebid-cache or the working directory. Prebid Cache Java's come
from application.yaml, its profiles and Spring's variables. --section.key=VALUE sets any key.

Examples:
  prebid-cache                                    serve from memory on ports 2424 and 2525
  PBC_PORT=8000 prebid-cache                      the same on port 8000
  prebid-cache --config ads.yaml --check-config   test a file before a restart
  prebid-cache --spring.profiles.active=prod      start as the Java server did";

/// The flags that are this program's own, each with whether it takes a value.
const OWN: [(&str, bool); 7] = [
    ("--check-config", false),
    ("--completions", true),
    ("--config", true),
    ("--help", false),
    ("--version", false),
    ("-V", false),
    ("-h", false),
];
const TOP_LEVEL_KEYS: [&str; 4] = ["port", "admin_port", "index_response", "status_response"];

/// A drop-in replacement for Prebid Cache.
#[derive(Default, Parser)]
#[command(version, after_help = EXAMPLES)]
pub(crate) struct Flags {
    /// Read this file instead of searching for one
    #[arg(long, value_name = "FILE")]
    pub(crate) config: Option<PathBuf>,

    /// Check the settings and exit, without opening a port or the store
    #[arg(long)]
    pub(crate) check_config: bool,

    /// `--key=value`.
    #[arg(skip)]
    pub(crate) settings: Vec<(String, String)>,

    /// `-Dkey=value`.
    #[arg(skip)]
    pub(crate) system_properties: Vec<(String, String)>,

    /// All others. Go and Java start whatever their arguments are, so start scripts have such.
    #[arg(skip)]
    pub(crate) strays: Vec<String>,
}

impl Flags {
    /// Exits with a message if they are wrong, or ask for help.
    pub(crate) fn read() -> Self {
        let mut arguments = std::env::args_os();
        let program = arguments.next();
        let (own, others) = Self::sort(arguments)
            .unwrap_or_else(|problem| Self::command().error(ErrorKind::NoEquals, problem).exit());
        let own = writeonce_cli::parse(Self::command(), program.into_iter().chain(own));
        let own = Self::from_arg_matches(&own).unwrap_or_else(|problem| problem.exit());
        Self { config: own.config, check_config: own.check_config, ..others }
    }

    /// The arguments that are left to clap, and all others.
    pub(crate) fn sort(
        arguments: impl Iterator<Item = OsString>,
    ) -> Result<(Vec<OsString>, Self), String> {
        let mut own = Vec::new();
        let mut others = Self::default();
        let mut arguments = arguments.peekable();
        while let Some(argument) = arguments.next() {
            let text = argument.to_string_lossy().into_owned();
            let (flag, value) = text.split_once('=').map_or((&*text, None), |(f, v)| (f, Some(v)));
            let pair = |key: &str| match argument.to_str() {
                Some(_) => Ok((key.to_owned(), value.unwrap_or_default().to_owned())),
                None => Err(format!("the value of {flag} is not UTF-8")),
            };
            let long = flag.strip_prefix("--").filter(|key| !key.is_empty());
            if is_meant_as_own(without_value(flag)) {
                let takes_next = OWN.contains(&(flag, true)) && value.is_none();
                own.push(argument);
                own.extend(arguments.next_if(|_| takes_next));
            } else if let Some(key) =
                long.filter(|key| value.is_some() || is_key(without_value(key)))
            {
                let is_a_value = |next: &OsString| !next.as_encoded_bytes().starts_with(b"-");
                if value.is_none() && arguments.peek().is_some_and(is_a_value) {
                    let flag = without_value(flag);
                    return Err(format!("{flag} takes its value after =, as in {flag}=VALUE"));
                }
                others.settings.push(pair(key)?);
            } else if let Some(key) = flag.strip_prefix("-D").filter(|_| value.is_some()) {
                others.system_properties.push(pair(key)?);
            } else {
                others.strays.push(text);
            }
        }
        Ok((own, others))
    }
}

pub(crate) fn is_key(name: &str) -> bool {
    name.contains('.') || TOP_LEVEL_KEYS.contains(&name)
}

/// A mistyped `--config` must not pass for a stray, or the server would start without its file.
fn is_meant_as_own(flag: &str) -> bool {
    let is_near = |own: &str| {
        own.len() >= "--config".len() && strsim::damerau_levenshtein(&flag.to_lowercase(), own) <= 2
    };
    let starts_alike = ["--conf", "--check"].iter().any(|start| flag.starts_with(start));
    OWN.iter().any(|(own, _)| *own == flag)
        || (flag.starts_with("--")
            && !flag.contains('.')
            && (starts_alike || OWN.iter().any(|(own, _)| is_near(own))))
}
