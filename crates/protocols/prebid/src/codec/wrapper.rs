//! An entry as Prebid Cache Java stores it: JSON around the value, written as Gson writes it.

use std::fmt::Write;

use writeonce_core::Ttl;

use super::json::{Scan, Scanner};

/// A value and what it is. It is also the reply of `GET /storage`.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Payload<T> {
    pub(crate) kind: T,
    /// Only if the caller chose it.
    pub(crate) key: Option<T>,
    pub(crate) value: T,
}

impl<T: AsRef<str>> Payload<T> {
    pub(crate) fn to_json(&self) -> String {
        let mut json = String::with_capacity(self.value.as_ref().len() + 128);
        self.push_to(&mut json);
        json
    }

    fn push_to(&self, json: &mut String) {
        push_member(json, "{\"type\":", self.kind.as_ref());
        if let Some(key) = &self.key {
            push_member(json, ",\"key\":", key.as_ref());
        }
        push_member(json, ",\"value\":", self.value.as_ref());
        json.push('}');
    }

    /// The entry to store under `prefix` and `id`.
    pub(crate) fn wrap(&self, id: &str, prefix: &str, ttl: Ttl) -> String {
        let room = self.value.as_ref().len() * 3 / 2;
        entry(id, prefix, ttl, room, |json| {
            json.push_str(",\"payload\":");
            self.push_to(json);
        })
    }
}

/// An entry with no value, which is there to see how long it lasts.
pub(crate) fn probe(id: &str, prefix: &str, ttl: Ttl, unix_millis: u128) -> String {
    entry(id, prefix, ttl, 0, |json| json.push_str(&format!(",\"timestamp\":{unix_millis}")))
}

fn entry(
    id: &str,
    prefix: &str,
    ttl: Ttl,
    room: usize,
    push_middle: impl Fn(&mut String),
) -> String {
    let mut json = String::with_capacity(room + 256);
    push_member(&mut json, "{\"id\":", id);
    push_member(&mut json, ",\"prefix\":", prefix);
    push_middle(&mut json);
    let _ = write!(json, ",\"expiry\":{}}}", ttl.as_secs().unwrap_or(u32::MAX));
    json
}

/// Appends `start`, and then `text` as a string with Gson's escapes.
pub(crate) fn push_member(json: &mut String, start: &str, text: &str) {
    json.extend([start, "\""]);
    let mut copied = 0;
    let is_special = |c| {
        matches!(c, ..' ' | '"' | '\\' | '<' | '>' | '&' | '=' | '\'' | '\u{2028}' | '\u{2029}')
    };
    for (at, special) in text.char_indices().filter(|&(_, c)| is_special(c)) {
        json.push_str(&text[copied..at]);
        copied = at + special.len_utf8();
        match special {
            '"' | '\\' => json.extend(['\\', special]),
            '\n' => json.push_str("\\n"),
            '\r' => json.push_str("\\r"),
            '\t' => json.push_str("\\t"),
            '\u{8}' => json.push_str("\\b"),
            '\u{c}' => json.push_str("\\f"),
            _ => {
                let digit =
                    |shift: u32| char::from(b"0123456789abcdef"[special as usize >> shift & 15]);
                json.extend(['\\', 'u', digit(12), digit(8), digit(4), digit(0)]);
            }
        }
    }
    json.extend([&text[copied..], "\""]);
}

/// The payload of a stored entry, or `None` for a [`probe`].
pub(crate) fn unwrap(stored: &[u8]) -> Scan<Option<Payload<String>>> {
    let mut scanner = Scanner::new(stored);
    let mut payload = None::<Payload<String>>;
    if !scanner.eat(b'{') {
        return scanner.fail("not Prebid Cache Java's format");
    }
    scanner.members(|scanner, name| {
        if name != "payload" || !scanner.eat(b'{') {
            return scanner.skip_value(1);
        }
        let payload = payload.insert(Payload::default());
        scanner.members(|scanner, name| {
            let field = match name {
                _ if scanner.peek() != Some(b'"') => return scanner.skip_value(2),
                "type" => &mut payload.kind,
                "key" => payload.key.insert(String::new()),
                "value" => &mut payload.value,
                _ => return scanner.skip_string(),
            };
            let mut text = Vec::new();
            scanner.append_string(&mut text)?;
            *field = String::from_utf8(text).or_else(|_| scanner.fail("not UTF-8"))?;
            Ok(())
        })
    })?;
    Ok(payload)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TTL: Ttl = Ttl::from_secs(300).unwrap();

    #[test]
    fn an_entry_is_javas_byte_for_byte() {
        let payload =
            Payload { kind: "xml", key: Some("ID"), value: "<a b='&'/>\n\u{1}é\u{2028}\"" };
        assert_eq!(
            payload.wrap("ID", "prebid_", TTL),
            r#"{"id":"ID","prefix":"prebid_","payload":{"type":"xml","key":"ID","value":"\u003ca b\u003d\u0027\u0026\u0027/\u003e\n\u0001é\u2028\""},"expiry":300}"#
        );
        assert_eq!(unwrap(probe("a", "p", TTL, 5).as_bytes()), Ok(None));
        for damaged in ["", "xml<a/>", r#"{"payload":{"value":"a"#] {
            assert!(unwrap(damaged.as_bytes()).is_err(), "{damaged}");
        }
    }

    #[test]
    fn any_text_comes_back_and_is_json_to_others() {
        let mut rng = fastrand::Rng::with_seed(6);
        for _ in 0..2000 {
            let mut text = || -> String {
                let top = ['\u{7f}', '\u{2030}', char::MAX][rng.usize(..3)];
                (0..rng.usize(..20)).map(|_| rng.char(..=top)).collect()
            };
            let payload = Payload { kind: text(), key: Some(text()), value: text() };
            let stored = payload.wrap(&text(), &text(), TTL);
            let json: serde_json::Value = serde_json::from_str(&stored).unwrap();
            assert_eq!(json["payload"]["value"], payload.value);
            assert_eq!(unwrap(stored.as_bytes()), Ok(Some(payload)));
        }
    }
}
