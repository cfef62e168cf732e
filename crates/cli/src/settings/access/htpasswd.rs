//! Apache's file of users: `name:hash` on each line, which `:` and a remark may follow.

use std::collections::HashMap;

use writeonce_requests::access::User;

use super::password_hash::{Hash, scheme_of};

/// Whether the line has a name and a hash, of any scheme that can be recognised.
pub(super) fn is_entry(line: &str) -> bool {
    line.split_once(':').is_some_and(|(_, rest)| scheme_of(rest).is_some())
}

/// Takes the lines that are not comments, with their numbers. The error has a line's number, and
/// continues a sentence about it.
pub(super) fn parse(lines: &[(usize, String)]) -> Result<Vec<User>, (usize, String)> {
    let mut first_lines = HashMap::new();
    let mut user = |number: usize, line: &str| {
        let entry = line.split_once(':').filter(|(name, _)| !name.is_empty());
        let (name, rest) = entry.ok_or(
            "is not name:hash, as every line of an htpasswd file must be: keep tokens elsewhere",
        )?;
        if name.starts_with(';') || name.starts_with("//") {
            return Err("is a comment that does not start with #: use that mark".into());
        }
        if name.contains(['=', '"', '\'']) || rest.starts_with([' ', '\t']) {
            return Err("has more than name:hash: remove the rest".into());
        }
        if let Some(first) = first_lines.insert(name.to_owned(), number) {
            return Err(format!("repeats the user of line {first}: remove one of them"));
        }
        Ok(User::new(name, Hash::parse(rest)?))
    };
    lines.iter().map(|(number, line)| user(*number, line).map_err(|why| (*number, why))).collect()
}
