//! Wire and storage formats, as pure functions of bytes. No decoder panics, or allocates on the
//! strength of a length or count that it was given.

pub(crate) mod blob;
mod input;
mod java_utf;
pub(crate) mod manifest;
pub(crate) mod record;
#[cfg(test)]
mod tests;
pub(crate) mod thrift;

/// What is wrong with some input. It is fit to send to the client.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Malformed(pub(crate) &'static str);

type Result<T> = std::result::Result<T, Malformed>;

/// A key that Buck can read back. It throws on any other.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct RuleKey(String);

impl RuleKey {
    pub(crate) fn parse(text: &[u8]) -> Result<Self> {
        let is_key = (2..=256).contains(&text.len())
            && text.len().is_multiple_of(2)
            && text.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
        let key = str::from_utf8(text).ok().filter(|_| is_key).map(|key| Self(key.into()));
        key.ok_or(Malformed("a key is an even number of lower-case hex digits, from 2 to 256"))
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }
}

/// Appends a big-endian `i32` length and the bytes. Callers' limits keep the length in range.
fn push_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    out.extend((bytes.len() as u32).to_be_bytes());
    out.extend_from_slice(bytes);
}
