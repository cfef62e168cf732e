use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// Reads a path as a shell would: a leading `~` is the home directory.
///
/// # Errors
/// [`Error::Config`] for `~user`, or if there is no home directory. The message does not quote the
/// path.
pub fn expand_home(path: impl AsRef<Path>) -> Result<PathBuf> {
    expand(path.as_ref(), std::env::home_dir)
}

fn expand(path: &Path, home: impl FnOnce() -> Option<PathBuf>) -> Result<PathBuf> {
    if !path.as_os_str().as_encoded_bytes().starts_with(b"~") {
        return Ok(path.into());
    }
    let refusal = |why: &str| Error::Config(format!("{why}; write the path in full"));
    let rest = path.strip_prefix("~").map_err(|_| refusal("~ is expanded, but ~user is not"))?;
    let home = home().filter(|home| home.is_absolute());
    let mut expanded = home.ok_or_else(|| refusal("~ needs HOME to be an absolute path"))?;
    expanded.extend(rest);
    Ok(expanded)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_leading_tilde_is_the_home_directory() {
        for (path, expanded) in
            [("~", "/home/a"), ("~/x", "/home/a/x"), ("~//x", "/home/a/x"), ("x/~y", "x/~y")]
        {
            let path = expand(path.as_ref(), || Some("/home/a".into())).unwrap();
            assert_eq!(path.as_os_str(), expanded);
        }
    }

    #[test]
    fn a_tilde_that_cannot_be_expanded_is_refused() {
        for (path, home) in [("~b/x", Some("/home/a")), ("~/x", Some("")), ("~/x", None)] {
            let message = expand(path.as_ref(), || home.map(Into::into)).unwrap_err().to_string();
            assert!(message.ends_with("write the path in full"), "{message}");
        }
    }
}
