//! Quoting text that may be a URL with a password in it, however malformed.

use super::Address;

pub(super) const HIDDEN: &str = "***";

/// What a message may show of `text`. A login, a query, and whatever could be a part of either
/// become `***`. Text with no sign of them, such as `10G` or `/etc/ca.pem`, is unchanged.
pub fn redact(text: &str) -> String {
    let (scheme, rest) = split_scheme(text);
    if scheme.is_empty() && is_harmless(text) {
        return text.into();
    }
    if scheme.is_empty() && !text.contains('@') {
        let kept = text.find([':', '?', '=']).map_or(0, |mark| mark + 1);
        return format!("{}{HIDDEN}", &text[..kept]);
    }
    let Some(place) = place(rest) else { return format!("{scheme}{HIDDEN}") };
    let login = if rest.contains('@') { format!("{HIDDEN}@") } else { String::new() };
    let query = if rest.contains('?') { format!("?{HIDDEN}") } else { String::new() };
    format!("{scheme}{login}{place}{query}")
}

/// The hosts and the path of a URL, from what follows its `://`. It is `None` if they cannot be
/// told from a password.
pub(super) fn place(rest: &str) -> Option<String> {
    // Such an `@` may end a login, or be inside the value of an option.
    if rest.find(['?', '=']).is_some_and(|mark| rest[mark..].contains('@')) {
        return None;
    }
    let before_query = rest.split('?').next()?;
    if before_query.starts_with('/') && before_query.contains('@') {
        return None;
    }
    let after_login = before_query.rsplit('@').next()?;
    let (hosts, path) = after_login.split_at(after_login.find('/').unwrap_or(after_login.len()));
    if !hosts.split(',').all(|host| matches!(host, "" | "~") || is_address(host)) {
        return None;
    }
    // Without its `@host`, `user:12/34` reads as a host, a port and a path.
    let may_be_password = hosts.contains(':') && !rest.contains('@');
    let is_plain = |c: char| c == '/' || !may_be_password && is_name_character(c);
    Some(match path.find(|c| !is_plain(c)) {
        Some(end) => format!("{hosts}{}{HIDDEN}", &path[..end]),
        None => after_login.into(),
    })
}

pub(super) fn is_name_character(c: char) -> bool {
    c.is_alphanumeric() || "-._~".contains(c)
}

pub(super) fn is_scheme(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
}

/// The scheme has its colon and its one or two slashes, and is empty if there is none.
fn split_scheme(text: &str) -> (&str, &str) {
    let rest = match text.split_once(":/") {
        Some((scheme, rest)) if is_scheme(scheme.trim_start()) => {
            rest.strip_prefix('/').unwrap_or(rest)
        }
        _ => text,
    };
    text.split_at(text.len() - rest.len())
}

fn is_address(text: &str) -> bool {
    Address::split(text, 1).is_some()
}

fn is_harmless(text: &str) -> bool {
    let is_mistyped_port = |port: &str| {
        let others = port.trim_matches(|c: char| c.is_ascii_digit());
        port.len() <= 5 && others.len() <= 1 && others.chars().all(char::is_alphabetic)
    };
    match text.split_once(':') {
        None if text.starts_with(['/', '.', '~']) => !text.contains(['?', '=']),
        _ if text.contains(['@', '?', '=']) => false,
        None => true,
        Some((_, port)) => is_mistyped_port(port) || is_address(text.trim()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_with_no_sign_of_a_secret_is_unchanged() {
        for text in [
            "",
            "1 lot",
            "a:b",
            "h:65536",
            "[::1]:80",
            "/etc/writeonce@build/ca.pem",
            "ipc:///run/cache",
            "http://h:8080/",
            "redis://a,b/0",
        ] {
            assert_eq!(redact(text), text);
        }
    }

    #[test]
    fn whatever_could_be_a_password_is_hidden() {
        for (text, shown) in [
            ("redis://u:secret@h:1/0", "redis://***@h:1/0"),
            ("redis://u:se/c@r#et@h", "redis://***@h"),
            ("redis://u:sec?ret@h", "redis://***"),
            ("redis:/u:secret@h", "redis:/***@h"),
            ("redis:///u:secret", "redis:///u***"),
            ("redis//u:secret", "redis//u:***"),
            ("redis://u:secret", "redis://***"),
            ("redis://u:12/secret", "redis://u:12/***"),
            ("redis://h:1@u:secret", "redis://***"),
            ("redis://h/0?password=secret", "redis://h/0?***"),
            ("redis://h?password=sec@ret", "redis://***"),
            ("redis://h/0;password=secret", "redis://h/0***"),
            ("u:secret@h", "***@h"),
            ("u:secret", "u:***"),
            ("h:6379,password=secret", "h:***"),
            ("h?password=secret", "h?***"),
        ] {
            assert_eq!(redact(text), shown);
        }
    }
}
