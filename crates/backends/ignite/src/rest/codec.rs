//! Commands as forms, and replies as answers.

use form_urlencoded::byte_serialize;
use serde::Deserialize;
use serde_json::Value;
use writeonce_core::{Entry, Error, Result, WriteMode};

use crate::command::{Answer, Command};
use crate::failure::{Failure, Kind};

/// What a form holds besides its key and value: their names, the TTL and a session token.
const FORM_OVERHEAD: usize = 128;
/// Escaping turns one byte into at most this many.
const MAX_GROWTH: usize = 3;
/// A thousand years. A write without `exp` would keep the TTL of the entry that it replaces.
const FOREVER_MILLIS: u128 = 1000 * 365 * 86_400_000;

/// An `application/x-www-form-urlencoded` body.
#[derive(Default)]
pub(super) struct Form(pub(super) String);

impl Form {
    pub(super) fn with(mut self, name: &str, text: impl AsRef<[u8]>) -> Self {
        self.0.extend([if self.0.is_empty() { "" } else { "&" }, name, "="]);
        self.0.extend(byte_serialize(text.as_ref()));
        self
    }
}

/// The name of a command, and its arguments.
pub(super) fn encode(command: Command<'_>) -> (&'static str, Form) {
    let form = Form::default();
    match command {
        Command::Get(key) => ("get", form.with("key", key.as_str())),
        Command::Contains(key) => ("conkey", form.with("key", key.as_str())),
        Command::Delete(key) => ("rmv", form.with("key", key.as_str())),
        Command::CreateCache => ("getorcreate", form),
        Command::Put(entry, mode) => {
            let millis = entry.ttl.as_duration().map_or(FOREVER_MILLIS, |ttl| ttl.as_millis());
            let form = form.with("exp", millis.to_string()).with("key", entry.key.as_str());
            let name = match mode {
                WriteMode::Create => "putifabs",
                WriteMode::Replace => "put",
            };
            (name, form.with("val", &entry.value))
        }
    }
}

/// The size of value that fits in a form however much of it, and of its key, must be escaped.
pub(super) fn sure_to_fit(max_form_bytes: usize, key_bytes: usize) -> usize {
    ((max_form_bytes - FORM_OVERHEAD) / MAX_GROWTH).saturating_sub(key_bytes)
}

pub(super) fn check_size(entry: &Entry, max_form_bytes: usize) -> Result<()> {
    let key = entry.key.as_bytes();
    let value = &entry.value[..];
    let limit = sure_to_fit(max_form_bytes, key.len().max(250));
    let escaped = |text| byte_serialize(text).map(str::len).sum::<usize>();
    let fits = value.len() <= limit
        || value.len() <= max_form_bytes
            && FORM_OVERHEAD + escaped(key) + escaped(value) <= max_form_bytes;
    if fits {
        return Ok(());
    }
    Err(Error::TooLarge { size: value.len() as u64, limit: Some(limit as u64) })
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Reply {
    success_status: i64,
    error: Option<String>,
    pub(super) session_token: Option<String>,
    #[serde(default)]
    response: Value,
}

impl Reply {
    /// The reply to `command`, or to a login, unless it is a refusal.
    pub(crate) fn parse(body: &[u8], command: Option<Command<'_>>) -> Result<Self, Failure> {
        // The parser's message may quote a value.
        let reply: Self = serde_json::from_slice(body)
            .map_err(|_| Failure::new(Kind::Other, "the reply is not that of Ignite's REST API"))?;
        let message = reply.error.as_deref().unwrap_or_default();
        if reply.success_status == 0 && message.is_empty() {
            return Ok(reply);
        }
        let inner = message.strip_prefix("Failed to handle request: [req=");
        let inner = inner.and_then(|rest| Some(rest.split_once(", err=")?.1));
        Err(Failure::refusal(inner.unwrap_or(message), command))
    }

    pub(crate) fn answer(self, command: Command<'_>) -> Result<Answer, Failure> {
        match (command, self.response) {
            (Command::Get(_), Value::Null) => Ok(Answer::Value(None)),
            (Command::Get(_), Value::String(text)) => Ok(Answer::Value(Some(text.into()))),
            (Command::Get(_), _) => Err(Failure::not_text()),
            (Command::CreateCache, _) => Ok(Answer::Done(true)),
            (_, Value::Bool(done)) => Ok(Answer::Done(done)),
            _ => Err(Failure::misfit()),
        }
    }
}

#[cfg(test)]
mod tests {
    use writeonce_core::{Key, Ttl};

    use super::*;

    fn entry(key: &str, value: &str) -> Entry {
        Entry::new(Key::new(key).unwrap(), value.to_owned(), Ttl::from_secs(300).unwrap())
    }

    fn answer(body: &str, command: Command<'_>) -> Result<Answer, Failure> {
        Reply::parse(body.as_bytes(), Some(command))?.answer(command)
    }

    #[test]
    fn keys_and_values_stay_text() {
        let (name, form) = encode(Command::Put(&entry("k&cmd=x", "a+b %é"), WriteMode::Create));
        assert_eq!(
            (name, &*form.0),
            ("putifabs", "exp=300000&key=k%26cmd%3Dx&val=a%2Bb+%25%C3%A9")
        );
    }

    #[test]
    fn only_a_clean_reply_is_a_miss_a_duplicate_or_a_success() {
        let entry = entry("k", "v");
        let get = Command::Get(&entry.key);
        let put = Command::Put(&entry, WriteMode::Create);
        for body in [
            "",
            "{}",
            "<html>",
            r#"{"response":null}"#,
            r#"{"successStatus":1,"error":null,"response":false}"#,
            r#"{"successStatus":-1,"error":"","response":null}"#,
            r#"{"successStatus":0,"error":"no","response":true}"#,
            r#"{"successStatus":0,"error":null,"response":5}"#,
            r#"{"successStatus":0,"error":null,"response":"cut sho"#,
        ] {
            assert!(answer(body, get).is_err(), "{body}");
            assert!(answer(body, put).is_err(), "{body}");
        }
        let null = r#"{"successStatus":0,"error":null,"response":null}"#;
        assert_eq!(answer(null, get), Ok(Answer::Value(None)));
        assert_eq!(answer(null, put), Err(Failure::misfit()));
    }

    #[test]
    fn a_refusal_never_quotes_a_value() {
        let entry = entry("k", "private");
        let refusal = |words: &str, command| {
            let error = format!("Failed to handle request: [req=CACHE_X, err={words}]");
            let body = serde_json::json!({"successStatus": 1, "error": error}).to_string();
            answer(&body, command).unwrap_err()
        };
        for words in ["private is wrong", "Bad [val=private]", "private: Cache does not exist"] {
            let failure = refusal(words, Command::Put(&entry, WriteMode::Create));
            assert_eq!(failure.kind, Kind::Other, "{words}");
            assert!(!failure.cause.contains("private"), "{words}");
        }
        for words in ["Failed to read [val=private]", "Failed to read: private"] {
            assert_eq!(refusal(words, Command::Get(&entry.key)).cause, "Failed to read");
        }
    }
}
