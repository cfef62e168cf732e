//! Who may fetch and store.

use writeonce::Result;
use writeonce_requests::access::{Credentials, Tokens};

use super::Program;
use crate::settings::Settings;

const TOKEN_KEYS: [&str; 5] =
    ["tokens", "tokens_file", "htpasswd_file", "read_tokens", "read_tokens_file"];

/// Also refuses the slips in the other settings of access, so TLS must have been read.
pub(super) fn tokens<P: Program>(settings: &Settings) -> Result<Tokens> {
    let mut write = credentials::<P>(settings, "tokens", "tokens_file")?;
    write.append(settings.htpasswd_file("htpasswd_file")?);
    let read = credentials::<P>(settings, "read_tokens", "read_tokens_file")?;
    let is_read_public = settings.bool("public_read")? == Some(true);
    settings.refuse_empty("read_only", "a server that stores")?;
    settings.refuse_unknown_guards()?;
    settings.guard_spelling(&TOKEN_KEYS);
    settings.guard_spelling(&["read_only", "tls_cert", "tls_key", "tls_client_ca"]);
    if !write.is_empty() || !read.is_empty() {
        let tokens = Tokens::from_credentials(write, read);
        return Ok(if is_read_public { tokens.with_public_read() } else { tokens });
    }
    for key in TOKEN_KEYS {
        settings.refuse_empty(key, "an open server")?;
    }
    if is_read_public {
        return Err(settings.error("public_read", "needs tokens, or everybody can store"));
    }
    Ok(Tokens::default())
}

fn credentials<P: Program>(settings: &Settings, key: &str, file_key: &str) -> Result<Credentials> {
    let credentials = settings.tokens(key, file_key)?;
    for token in credentials.iter().map(|token| token.expose()) {
        if let Some(problem) = P::token_problem(token) {
            let is_listed = settings.list(key)?.iter().any(|listed| listed == token);
            let key = if is_listed { key } else { file_key };
            return Err(settings.error(key, format!("has a token that {problem}")));
        }
    }
    Ok(credentials)
}
