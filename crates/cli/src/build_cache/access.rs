//! Who may fetch and store.

use writeonce::Result;
use writeonce_server::http::Tokens;

use super::Program;
use crate::settings::Settings;

pub(super) fn tokens<P: Program>(settings: &Settings) -> Result<Tokens> {
    let listed = |key: &str, file_key: &str| {
        let tokens = settings.tokens(key, file_key)?;
        let Some(objection) = tokens.iter().find_map(|token| P::objection_to(token.expose()))
        else {
            return Ok(tokens);
        };
        let key = if settings.path(file_key)?.is_some() { file_key } else { key };
        Err(settings.error(key, format!("has a token that {objection}")))
    };
    let (write, read) =
        (listed("tokens", "tokens_file")?, listed("read_tokens", "read_tokens_file")?);
    let has_none = write.is_empty() && read.is_empty();
    // That is how a secret that was not filled in looks.
    for key in ["tokens", "tokens_file", "read_tokens", "read_tokens_file"] {
        if has_none && settings.is_blank(key)? {
            return Err(settings.error(key, "is set but empty; leave it out for an open server"));
        }
    }
    match (has_none, settings.bool("public_read")? == Some(true)) {
        (true, true) => Err(settings.error("public_read", "needs tokens, or everybody can store")),
        (true, false) => Ok(Tokens::default()),
        (false, true) => Ok(Tokens::new(write, read).with_public_read()),
        (false, false) => Ok(Tokens::new(write, read)),
    }
}
