//! Tells a token from the slips that would otherwise become one, and that others could guess.
//!
//! Each error continues a sentence about the text, and gives the cause and the fix. The rules must
//! let random hex, Base64, UUIDs and `name:password` through.

use std::path::Path;

use super::password_hash::{is_des_crypt, is_htdigest, scheme_of};

type Verdict = Result<(), &'static str>;

const PLACEHOLDER: &str =
    "has a placeholder that nothing filled in: write the token itself, or set it by a variable";
const SYNTAX: &str =
    "has the quotes or brackets of another format, which would be part of the token: remove them";
const COMMENT: &str =
    "has a comment: remove it, or in a token file give it a line of its own that starts with #";
const HASH: &str =
    "is a password hash: put it in an htpasswd file as name:hash, or give a token instead";

/// What templates and scripts print for a switch, or for a value that they lack.
const NON_VALUES: [&str; 10] =
    ["true", "false", "yes", "no", "on", "off", "null", "nil", "none", "undefined"];
const FILE_EXTENSIONS: [&str; 12] =
    ["cfg", "conf", "env", "htpasswd", "ini", "json", "list", "pem", "toml", "txt", "yaml", "yml"];

/// Checks a text that is about to be split at commas, for what the split would hide.
pub(super) fn validate_list(text: &str) -> Verdict {
    if has_placeholder(text) {
        Err(PLACEHOLDER)
    } else if is_quoted_or_bracketed(text) {
        Err(SYNTAX)
    } else {
        Ok(())
    }
}

/// Checks a line of a token file, which may be a file of some other kind.
pub(super) fn validate_line(line: &str) -> Verdict {
    if is_setting(line) {
        Err("is a line of a settings file: a token file has only a token on each line")
    } else if line.strip_prefix(';').is_some_and(|rest| is_plain(rest.trim_start_matches(';'))) {
        Err(COMMENT)
    } else if line.split_once(':').is_some_and(|(_, rest)| is_des_crypt(rest)) {
        Err("looks like a DES crypt hash, which is not supported: write it again with \
             `htpasswd -B`. If it is a login, list it outside the file")
    } else if is_htdigest(line) {
        Err("is an htdigest entry, which is not supported: write it again with `htpasswd -B`")
    } else {
        validate_token(line)
    }
}

/// Checks a token from any source.
pub(super) fn validate_token(token: &str) -> Verdict {
    // A token may be a whole login, of which only the password is secret.
    let password = token.split_once(':').map_or(token, |(_, password)| password);
    let either = |test: fn(&str) -> bool| test(token) || test(password);
    Err(if token.contains("-----BEGIN") {
        "is a PEM key or certificate: give a token instead"
    } else if token.contains(|c: char| c.is_control() && c != '\t') {
        "has a line break or a control character: separate tokens with commas, or use a token file"
    } else if has_placeholder(token) || either(is_placeholder) {
        PLACEHOLDER
    } else if either(|text| scheme_of(text).is_some()) {
        HASH
    } else if has_comment(token) {
        COMMENT
    } else if is_quoted_or_bracketed(token) {
        SYNTAX
    } else if either(|text| NON_VALUES.iter().any(|word| text.eq_ignore_ascii_case(word))) {
        "is a word for a switch or a missing value: give a token, or leave the setting out"
    } else if password.is_empty() && is_plain(token) || !token.contains(char::is_alphanumeric) {
        "has no secret in it: make one with `openssl rand -hex 32`"
    } else if Path::new(token).is_file() {
        "is the name of a file: give the token itself, or use the setting for a token file"
    } else if is_path(token) {
        "looks like a path, but names no file: give the token itself, or a token file that exists"
    } else {
        return Ok(());
    })
}

/// The forms that are replaced within a longer text: `${X}`, `$(X)`, `{{ x }}` and `<%= x %>`.
fn has_placeholder(text: &str) -> bool {
    let marks = [("${", "}"), ("$(", ")"), ("{{", "}}"), ("{%", "%}"), ("<%", "%>")];
    marks.into_iter().any(|(open, close)| {
        text.match_indices(open).any(|(at, _)| {
            let rest = &text[at + open.len()..];
            // A shell leaves the start of one that it split at a blank.
            rest.contains(close) || at == 0 && is_name(rest)
        })
    })
}

/// The forms that are too like a random password to be looked for within one.
fn is_placeholder(text: &str) -> bool {
    let around_a_name =
        [("$", ""), ("$$", ""), ("%", "%"), ("@", "@"), ("__", "__"), ("{", "}"), ("#{", "}#")];
    let around_any_text = [("<", ">"), ("`", "`"), ("((", "))"), ("$env:", ""), ("#{", "}")];
    around_a_name.into_iter().any(|marks| inside(text, marks).is_some_and(is_name))
        || around_any_text.into_iter().any(|marks| inside(text, marks).is_some())
}

fn has_comment(text: &str) -> bool {
    let opens_one = |word: &str| {
        word == "--" || ["#", ";", "//", "/*", "<!--"].iter().any(|mark| word.starts_with(mark))
    };
    text.contains(char::is_whitespace) && text.split_whitespace().any(opens_one)
}

fn is_quoted_or_bracketed(text: &str) -> bool {
    let text = text.trim_end_matches(',');
    let marks = [("\"", "\""), ("'", "'"), ("“", "”"), ("[", "]"), ("{\"", "}"), ("map[", "]")];
    marks.into_iter().any(|marks| inside(text, marks).is_some())
}

/// A line of dotenv, INI, TOML, YAML or JSON.
fn is_setting(line: &str) -> bool {
    let line = line.strip_prefix("export ").unwrap_or(line);
    let assigns = line.split_once('=').is_some_and(|(name, value)| match value {
        // Base64's padding, unless the name is a variable's.
        "" => is_name(name) && !name.contains(char::is_lowercase) || is_lower_case_name(name),
        _ if value.bytes().all(|byte| byte == b'=') => false,
        // A few random letters pass for a name.
        _ => is_name(name.trim_end()) && (name.len() > 3 || is_plain(value)),
    });
    let maps = line.split_once(':').is_some_and(|(name, value)| {
        let is_quoted = is_quoted_or_bracketed(name.trim_start_matches(['{', ' ']).trim_end());
        is_quoted || is_name(name) && (value.is_empty() || value.starts_with([' ', '\t']))
    });
    assigns || maps || line.starts_with("- ")
}

fn is_lower_case_name(text: &str) -> bool {
    is_name(text) && !text.contains(char::is_uppercase)
}

fn is_path(text: &str) -> bool {
    let starts = ["./", "../", "~/", ".\\", "..\\", "~\\", "file:/", "@/", "@./", "$HOME/"];
    let has_drive = matches!(text.as_bytes(), [b'A'..=b'Z' | b'a'..=b'z', b':', b'\\', ..]);
    let has_extension = text.rsplit_once('.').is_some_and(|(_, extension)| {
        FILE_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
    });
    let has_start = has_drive || starts.iter().any(|start| text.starts_with(start));
    if has_extension || has_start && text.split(['~', '$', '\\']).all(is_plain) {
        return true;
    }
    match text.split_once('/') {
        None => false,
        Some(("", rest)) => is_absolute_path(rest),
        Some((first, rest)) => {
            is_name(first.trim_start_matches(['~', '$', '.'])) && rest.split('/').all(is_name)
        }
    }
}

/// Tells the rest of a path from that of a Base64 token or a password that starts with `/`.
fn is_absolute_path(rest: &str) -> bool {
    let is_in_a_folder = rest.split_once('/').is_some_and(|(first, _)| {
        first.starts_with(char::is_alphanumeric) && Path::new("/").join(first).is_dir()
    });
    let is_spelt_as_one = is_plain(rest) && !rest.contains(['+', '=']);
    let words = rest.split('/').filter(|segment| segment.len() > 2 && is_word(segment));
    let bytes_in_words: usize = words.map(str::len).sum();
    let is_random = !rest.contains(['.', '_', '-', ' '])
        && rest.contains(char::is_uppercase)
        && bytes_in_words * 2 < rest.len();
    is_in_a_folder || is_spelt_as_one && !is_random
}

/// Whether it lacks the punctuation that marks a generated password.
fn is_plain(text: &str) -> bool {
    text.chars().all(|c| c.is_alphanumeric() || " +-./:=@_".contains(c))
}

/// Whether a person could have chosen it for a variable, a key or a file.
fn is_name(text: &str) -> bool {
    let is_part = |part: &str| is_word(part) || part.bytes().all(|byte| byte.is_ascii_digit());
    text.contains(char::is_alphabetic) && text.split(['_', '-', '.']).all(is_part)
}

/// Such as `TOKEN`, `token2`, `ciToken` or `K8S`. Random letters rarely keep to one of these forms.
fn is_word(text: &str) -> bool {
    let letters = text.trim_end_matches(|c: char| c.is_ascii_digit());
    let is_in_capitals = text.len() <= 16
        && text.starts_with(|c: char| c.is_ascii_uppercase())
        && text.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit());
    let is_in_camel_case = (1..=24).contains(&letters.len())
        && text.len() <= letters.len() + 4
        && letters.bytes().all(|byte| byte.is_ascii_alphabetic())
        && letters.split(|c: char| c.is_ascii_uppercase()).skip(1).all(|rest| rest.len() >= 3);
    is_in_capitals || is_in_camel_case
}

fn inside<'a>(text: &'a str, (open, close): (&str, &str)) -> Option<&'a str> {
    text.strip_prefix(open)?.strip_suffix(close)
}
