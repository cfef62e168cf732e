//! The command line, and the other names that each of its settings goes by.

use std::path::{Path, PathBuf};

use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use writeonce_cli::process::LevelFilter;

const EXAMPLES: &str = "\
Each setting is also a variable: --max-size is RNINJA_SERVER_MAX_SIZE. A flag beats it. With
--config the file takes the place of the variables, and flags beat the file.

Examples:
  openssl rand -hex 32 > token
  rninja-cached --tokens-file token                 NNG on port 9999, and REST on 9877
  rninja-cached --tokens-file token -s /srv/rninja -m 100G
                                                    keep at most 100 GiB there
  rninja-cached --tokens-file token --backend redis://cache.internal
                                                    share one store among several servers
  rninja-cached -c server.toml --check-config       test a file before a restart";

pub(crate) struct Setting {
    pub(crate) flag: &'static str,
    value: &'static str,
    /// Its keys in the file. Of several, the first that is set counts.
    pub(crate) keys: &'static [&'static str],
    help: &'static str,
}

const fn setting(
    flag: &'static str,
    value: &'static str,
    keys: &'static [&'static str],
    help: &'static str,
) -> Setting {
    Setting { flag, value, keys, help }
}

impl Setting {
    /// Whether it says who may connect.
    pub(crate) fn guards_access(&self) -> bool {
        self.keys.iter().any(|key| key.starts_with("auth.") || key.starts_with("tls."))
    }

    /// Whether it says where to listen. The default is every interface.
    pub(crate) fn chooses_address(&self) -> bool {
        ["listen", "http"].contains(&self.flag)
    }

    /// Whether it says where the data is.
    pub(crate) fn chooses_store(&self) -> bool {
        ["storage", "backend"].contains(&self.flag)
    }
}

const SHORT_FLAGS: [(&str, char); 4] =
    [("listen", 'l'), ("storage", 's'), ("tokens", 't'), ("max-size", 'm')];

const SERVER: &[Setting] = &[
    setting(
        "listen",
        "URL",
        &["listen_addr"],
        "NNG's address, or off [default: tcp://0.0.0.0:9999]",
    ),
    setting("http", "HOST:PORT", &["server.bind"], "REST's address, or off [default: port 9877]"),
    setting("metrics", "HOST:PORT", &["server.metrics"], "Serve metrics and a status page there"),
    setting("log-format", "FORMAT", &["server.log_format"], "text or json [default: text]"),
    setting("workers", "N", &["workers", "server.workers"], "Threads [default: one for each core]"),
    setting(
        "max-connections",
        "N",
        &["max_connections", "server.max_connections", "limits.max_connections"],
        "Refuse connections beyond this many, on each of the two ports",
    ),
    setting(
        "buffer-memory",
        "SIZE",
        &["server.buffer_memory"],
        "The most memory for transfers [default: a quarter of the machine's]",
    ),
];

const STORAGE: &[Setting] = &[
    setting(
        "storage",
        "DIR",
        &["storage_dir", "storage.path", "server.cache_dir"],
        "Keep the cache under this directory [default: ~/.local/share/rninja-cached]",
    ),
    setting("backend", "URL", &["storage.backend"], "Another store, such as redis://host"),
    setting(
        "max-size",
        "SIZE",
        &["max_storage_size", "storage.max_size", "server.max_size"],
        "Evict beyond this much data, such as 100G [default: no limit]",
    ),
    setting("max-entry-size", "SIZE", &["limits.max_blob_size"], "Refuse more [default: 1G]"),
    setting("entry-ttl", "TIME", &["entry_ttl_secs"], "Forget an entry after this, such as 30d"),
    setting("gc-interval", "TIME", &["gc.interval_secs"], "Collect this often [default: 1h]"),
    setting(
        "local-dir",
        "DIR",
        &["storage.local_dir"],
        "Keep copies of a shared backend's data there",
    ),
    setting(
        "local-size",
        "SIZE",
        &["storage.local_size"],
        "The most that they take [default: 10G for a new directory]",
    ),
    setting(
        "max-stale",
        "TIME",
        &["storage.max_stale"],
        "Serve a copy this long without asking again [default: 30s]",
    ),
];

const ACCESS: &[Setting] = &[
    setting("tokens", "A,B", &["auth.tokens", "auth.token"], "Tokens that may do everything"),
    setting(
        "tokens-file",
        "FILE",
        &["auth.tokens_file"],
        "The same, one to a line, or an htpasswd file",
    ),
    setting("htpasswd-file", "FILE", &["auth.htpasswd_file"], "Users who may do everything"),
    setting("read-tokens", "A,B", &["auth.read_tokens"], "Tokens that may only read"),
    setting(
        "read-tokens-file",
        "FILE",
        &["auth.read_tokens_file"],
        "The same, one to a line, or an htpasswd file",
    ),
    setting("rate-limit", "N", &["limits.rate_limit"], "REST requests a minute for each token"),
    setting("tls-cert", "FILE", &["tls.cert"], "Serve REST over HTTPS with this PEM certificate"),
    setting("tls-key", "FILE", &["tls.key"], "Its PEM key"),
    setting("tls-client-ca", "FILE", &["tls.ca"], "Demand a certificate from this authority"),
];

const GROUPS: [(&str, &[Setting]); 3] =
    [("Server", SERVER), ("Storage", STORAGE), ("Access", ACCESS)];

pub(crate) fn settings() -> impl Iterator<Item = &'static Setting> {
    GROUPS.into_iter().flat_map(|(_, settings)| settings)
}

fn command() -> Command {
    let settings = GROUPS.into_iter().flat_map(|(heading, settings)| {
        settings.iter().map(move |&Setting { flag, value, help, .. }| {
            let short = SHORT_FLAGS.iter().find(|(long, _)| *long == flag).map(|&(_, short)| short);
            let arg = Arg::new(flag).long(flag).short(short).value_name(value).help(help);
            // A token may start with a hyphen, and clap would quote it in its refusal.
            arg.help_heading(heading).allow_hyphen_values(flag.ends_with("tokens"))
        })
    });
    let switch = |name| Arg::new(name).long(name).action(ArgAction::SetTrue);
    let config = Arg::new("config").long("config").short('c').value_name("FILE");
    Command::new("rninja-cached")
        .version(env!("CARGO_PKG_VERSION"))
        .about("A cache server with rninja's REST API and its NNG protocol.")
        .after_help(EXAMPLES)
        .arg(config.value_parser(value_parser!(PathBuf)).help("Read this TOML file"))
        .arg(switch("check-config").help("Check the settings, without opening a port or the store"))
        .arg(switch("verbose").short('v').help("Also log why requests are refused"))
        .args(settings)
}

pub(crate) struct Flags(ArgMatches);

impl Flags {
    pub(crate) fn parse() -> Self {
        let mut command = command();
        let flags = writeonce_cli::parse(command.clone(), std::env::args_os());
        command.build();
        let is_flag = |text: &String| {
            let name = text.split('=').next().unwrap_or_default();
            command.get_arguments().any(|flag| {
                flag.get_long().is_some_and(|long| name == format!("--{long}"))
                    || flag.get_short().is_some_and(|short| name == format!("-{short}"))
            })
        };
        // That is what `--tokens $UNSET --verbose` leaves.
        let takes_a_flag = |name| flags.get_one::<String>(name).is_some_and(is_flag);
        if ["tokens", "read-tokens"].into_iter().any(takes_a_flag) {
            command.error(ErrorKind::InvalidValue, "a flag stands where the tokens should").exit();
        }
        Self(flags)
    }

    pub(crate) fn file(&self) -> Option<&Path> {
        self.0.get_one::<PathBuf>("config").map(PathBuf::as_path)
    }

    pub(crate) fn only_check(&self) -> bool {
        self.0.get_flag("check-config")
    }

    pub(crate) fn log_level(&self) -> LevelFilter {
        if self.0.get_flag("verbose") { LevelFilter::DEBUG } else { LevelFilter::INFO }
    }

    pub(crate) fn text(&self, setting: &Setting) -> Option<&str> {
        self.0.get_one::<String>(setting.flag).map(String::as_str)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_has_every_key() {
        let manual = writeonce_testkit::manual::page("rninja-cached.md");
        for key in settings().flat_map(|setting| setting.keys) {
            assert!(manual.contains(&format!("`{key}`")), "{key}");
        }
    }
}
