//! The spellings of a key.

/// The parts of a key as they are spelt. A part in square brackets may hold dots.
pub fn parts(key: &str) -> impl Iterator<Item = &str> {
    let mut rest = key;
    let next = move || {
        let (part, after) = match rest.strip_prefix('[').and_then(|inside| inside.split_once(']')) {
            Some(bracketed) => bracketed,
            None => {
                let is_end = |&(at, c): &(usize, char)| c == '.' || (c == '[' && at > 0);
                rest.split_at(rest.char_indices().find(is_end).map_or(rest.len(), |(at, _)| at))
            }
        };
        let is_last = rest.is_empty();
        rest = after.strip_prefix('.').unwrap_or(after);
        (!is_last).then_some(part)
    };
    std::iter::from_fn(next).filter(|part| !part.is_empty())
}

/// A name without the value that a slip has joined to it, as in `key:value`. That may be a secret.
pub fn without_value(name: &str) -> &str {
    name.split(|c: char| c.is_whitespace() || [':', '='].contains(&c)).next().unwrap_or_default()
}

/// The words of a key or a variable, in lower case.
pub(super) fn words(name: &str) -> Vec<String> {
    name.split(['.', '_', '-']).filter(|word| !word.is_empty()).map(relaxed_name).collect()
}

/// A name's letters and digits, in lower case.
pub fn relaxed_name(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// The one spelling that a key shares with those that differ in case, `-`, `_` or brackets.
pub(super) fn canonical(key: &str) -> String {
    parts(key).map(relaxed_name).collect::<Vec<_>>().join(".")
}

/// A key as a variable spells it, with no prefix.
pub(super) fn as_variable(key: &str) -> String {
    parts(key).collect::<Vec<_>>().join("_").to_ascii_uppercase().replace(['.', '-'], "_")
}

/// Whether the key `inner` is `outer` or lies under it. Both are spelt the same way.
pub(super) fn is_within(inner: &str, outer: &str) -> bool {
    inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// What follows `section` in the name of a variable that sets it or a key under it.
pub(super) fn variable_within<'a>(variable: &'a str, section: &str) -> Option<&'a str> {
    let section = relaxed_name(section);
    let ends = variable.match_indices(['_', '.']).map(|(at, _)| at).chain([variable.len()]);
    let (_, rest) =
        ends.map(|end| variable.split_at(end)).find(|(start, _)| relaxed_name(start) == section)?;
    Some(rest.trim_start_matches(['_', '.']))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_split_at_dots_and_brackets() {
        for (key, want) in [
            ("a.B-c", &["a", "B-c"][..]),
            ("a[0].b[x.y][1]", &["a", "0", "b", "x.y", "1"]),
            ("a.[x].b", &["a", "x", "b"]),
            (".a..é[", &["a", "é", "["]),
            ("", &[]),
        ] {
            assert_eq!(parts(key).collect::<Vec<_>>(), want, "{key}");
        }
    }
}
