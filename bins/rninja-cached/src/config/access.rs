//! Who may use the server.

use std::path::Path;

use writeonce::rninja::Tokens;
use writeonce::{Error, Result};
use writeonce_requests::access::Credentials;
use writeonce_server::listen::Tls;

use super::Addresses;
use crate::source::Source;

const NO_TOKEN: &str = "no token is set. Make one with `openssl rand -hex 32 > token`, and start \
    with `--tokens-file token`; --tokens and RNINJA_SERVER_TOKENS take tokens themselves. To serve \
    without any, set require_auth = false under [auth] in the file";

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Open,
    Token,
    Certificate,
}

const MODES: [(&str, Mode); 3] =
    [("none", Mode::Open), ("token", Mode::Token), ("mtls", Mode::Certificate)];

pub(super) struct Access {
    pub(super) tokens: Tokens,
    pub(super) tls: Option<Tls>,
    pub(super) checks_clients: bool,
}

impl Access {
    /// Turns NNG off if it would let in a caller whom REST would refuse.
    pub(super) fn read(source: &mut Source, addresses: &mut Addresses) -> Result<Self> {
        // If the two disagree, the one that closes the server counts.
        let required = switch(source, "auth.require_auth")?.max(switch(source, "auth.enabled")?);
        let named = source.settings.choice_in_any_case("auth.mode", &MODES)?;
        let mode = match (named, required) {
            (Some(Mode::Open), Some(true)) | (None, Some(true) | None) => Mode::Token,
            (None, Some(false)) => Mode::Open,
            (Some(mode), _) => mode,
        };
        let tls = tls(source)?;
        let checks_clients =
            tls.is_some() && source.settings.path(source.key("tls-client-ca"))?.is_some();
        if mode == Mode::Certificate && !(checks_clients && addresses.http.is_some()) {
            let problem = "is mtls, which needs REST, and TLS with a cert, a key and a ca";
            return Err(source.settings.error("auth.mode", problem));
        }
        let mut write = listed(source, "tokens", "tokens-file", named.is_some())?;
        let read = listed(source, "read-tokens", "read-tokens-file", named.is_some())?;
        write.append(source.settings.htpasswd_file(source.key("htpasswd-file"))?);
        source.settings.refuse_unknown_guards()?;
        let mut tokens = Tokens::from_credentials(write, read);
        if tokens.count() == 0 && mode != Mode::Token {
            refuse_empty_tokens(source)?;
        }
        let warning = match (tokens.count(), mode) {
            (0, Mode::Token) => return Err(Error::Config(NO_TOKEN.into())),
            (0, _) if checks_clients && addresses.http.is_some() => {
                tokens = Tokens::default();
                addresses.nng = None;
                Some("NNG is off, since it cannot ask for a certificate and no token is set")
            }
            (0, _) => {
                tokens = Tokens::default();
                Some("no token is set: anyone who can connect may read, store and delete")
            }
            (_, Mode::Open) => Some("a token is required, since some are listed"),
            _ => None,
        };
        source.warnings.extend(warning.map(String::from));
        Ok(Self { tokens, tls, checks_clients })
    }
}

/// Elsewhere an empty text is a switch that is off.
fn switch(source: &Source, key: &str) -> Result<Option<bool>> {
    source.settings.refuse_empty(key, "its default")?;
    source.settings.bool(key)
}

/// An empty list is how upstream's file opens a server, and no variable can have left one.
fn refuse_empty_tokens(source: &Source) -> Result<()> {
    let settings = &source.settings;
    for flag in ["tokens", "tokens-file", "htpasswd-file", "read-tokens", "read-tokens-file"] {
        let key = source.key(flag);
        let is_empty_list = settings.is_blank(key)? && settings.string(key).is_err();
        if !is_empty_list {
            settings.refuse_empty(key, "a server that asks for no token")?;
        }
    }
    Ok(())
}

fn tls(source: &Source) -> Result<Option<Tls>> {
    let enabled = switch(source, "tls.enabled")?;
    let flags = ["tls-cert", "tls-key", "tls-client-ca"];
    if enabled == Some(false) && !flags.iter().any(|flag| source.is_flag(flag)) {
        return Ok(None);
    }
    let [cert, key, ca] = flags.map(|flag| source.key(flag));
    match source.settings.tls(cert, key, ca)? {
        None if enabled == Some(true) => {
            Err(source.settings.error("tls.enabled", "needs tls.cert and tls.key"))
        }
        None if source.settings.is_cleared("tls") => {
            Err(source.settings.error("tls", "is set but empty; leave it out for plain HTTP"))
        }
        tls => Ok(tls),
    }
}

/// Upstream's manual lists the paths of token files among the tokens, beside a `mode`.
fn listed(source: &Source, flag: &str, file_flag: &str, has_mode: bool) -> Result<Credentials> {
    let settings = &source.settings;
    let key = source.key(flag);
    let is_in_config = key.starts_with("auth.");
    let is_file = |path: &Path| is_in_config && (path.is_absolute() || has_mode) && path.is_file();
    let mut credentials = settings.token_list(key, is_file)?;
    if let Some(path) = settings.path(source.key(file_flag))? {
        credentials.append(settings.token_file(source.key(file_flag), &path)?);
    }
    Ok(credentials)
}
