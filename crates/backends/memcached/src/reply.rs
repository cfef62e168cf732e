//! Which replies each command can have, and where they end. The client takes any unknown line for
//! a stored item, any key's value for the one asked for and any length on trust, so it sees only
//! what has passed here.

use crate::error::Failure;
use crate::item::ItemKey;

const MAX_LINE_BYTES: usize = 1024;
const MAX_REPORT_BYTES: usize = 128 << 10;
const END: &[u8] = b"END\r\n";
const AFTER_VALUE: &[u8] = b"\r\nEND\r\n";
pub(crate) const DELETED: &[u8] = b"DELETED\r\n";
pub(crate) const FOUND: &[u8] = b"HD\r\n";
pub(crate) const UNFIT: Failure = Failure::Garbled("the reply does not fit the command");

/// The reply that is due.
#[derive(Clone, Copy)]
pub(crate) enum Expect<'a> {
    /// To `get`.
    Value { key: ItemKey<'a>, max_bytes: u64 },
    /// To `add` or `set`.
    Written,
    /// To `delete`.
    Deleted,
    /// To `mg` with no flags.
    Touched,
    /// To `version`.
    Version,
    /// Lines up to `END`, of which the first starts with this.
    Report(&'static str),
}

/// How a write ended. After each of these, the server awaits the next command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Written {
    Stored,
    NotStored,
    TooLarge,
    NoRoom,
}

impl Written {
    pub(crate) fn parse(line: &[u8]) -> Result<Self, Failure> {
        match line {
            b"STORED\r\n" => Ok(Self::Stored),
            b"NOT_STORED\r\n" => Ok(Self::NotStored),
            b"SERVER_ERROR object too large for cache\r\n" => Ok(Self::TooLarge),
            b"SERVER_ERROR out of memory storing object\r\n" => Ok(Self::NoRoom),
            _ => Err(unexpected(line)),
        }
    }
}

fn unexpected(line: &[u8]) -> Failure {
    let text = String::from_utf8_lossy(line);
    if ["ERROR", "CLIENT_ERROR", "SERVER_ERROR"].iter().any(|word| text.starts_with(word)) {
        Failure::Refused(text.trim_end().to_owned())
    } else {
        UNFIT
    }
}

impl Expect<'_> {
    /// The length of the reply that `received` starts with, or `None` while it is incomplete.
    pub(crate) fn measure(self, received: &[u8]) -> Result<Option<usize>, Failure> {
        let line = match received.iter().take(MAX_LINE_BYTES).position(|&byte| byte == b'\n') {
            Some(end) => &received[..=end],
            None if received.len() < MAX_LINE_BYTES => return Ok(None),
            None => return Err(Failure::Garbled("a line of the reply does not end")),
        };
        let is_whole_reply = match self {
            Self::Value { key, max_bytes } if line.starts_with(b"VALUE ") => {
                return measure_value(received, line, key, max_bytes);
            }
            Self::Report(start) if line.starts_with(start.as_bytes()) => {
                return measure_report(received);
            }
            Self::Value { .. } | Self::Report(_) => line == END,
            Self::Written => Written::parse(line).is_ok(),
            Self::Deleted => line == DELETED || line == b"NOT_FOUND\r\n",
            Self::Touched => line == FOUND || line == b"EN\r\n",
            Self::Version => line.starts_with(b"VERSION "),
        };
        if is_whole_reply { Ok(Some(line.len())) } else { Err(unexpected(line)) }
    }
}

/// `line` is `VALUE <key> <flags> <bytes>`.
fn measure_value(
    received: &[u8],
    line: &[u8],
    key: ItemKey<'_>,
    max_bytes: u64,
) -> Result<Option<usize>, Failure> {
    let text = str::from_utf8(line).ok().and_then(|line| line.strip_suffix("\r\n"));
    let mut words = text.ok_or(UNFIT)?.split(' ').skip(1);
    if words.next().map(str::as_bytes) != Some(key.as_bytes()) {
        return Err(Failure::Garbled("the reply is for another key"));
    }
    let bytes: u64 = words.nth(1).and_then(|word| word.parse().ok()).ok_or(UNFIT)?;
    if bytes > max_bytes {
        return Err(Failure::Garbled("the value is larger than max_item_size"));
    }
    let length = line.len() + bytes as usize + AFTER_VALUE.len();
    match received.get(..length) {
        None => Ok(None),
        Some(reply) if reply.ends_with(AFTER_VALUE) => Ok(Some(length)),
        Some(_) => Err(Failure::Garbled("the value is not as long as announced")),
    }
}

/// Nothing is sent behind a command that has a report, so its end is that of `received`.
fn measure_report(received: &[u8]) -> Result<Option<usize>, Failure> {
    if received.len() > MAX_REPORT_BYTES {
        return Err(Failure::Garbled("the reply is longer than 128 KiB"));
    }
    Ok(received.ends_with(b"\nEND\r\n").then_some(received.len()))
}

#[cfg(test)]
mod tests {
    use writeonce_core::Key;

    use super::*;

    #[test]
    fn a_reply_is_incomplete_until_its_last_byte() {
        let key = Key::new("k").unwrap();
        let value = Expect::Value { key: ItemKey::new(&key).unwrap(), max_bytes: 7 };
        for (expect, reply) in [
            (value, "END\r\n"),
            (value, "VALUE k 0 0\r\n\r\nEND\r\n"),
            (value, "VALUE k 5 7\r\n\r\nEND\r\n\r\nEND\r\n"),
            (Expect::Written, "NOT_STORED\r\n"),
            (Expect::Deleted, "NOT_FOUND\r\n"),
            (Expect::Touched, "HD\r\n"),
            (Expect::Version, "VERSION 1.6\r\n"),
            (Expect::Report("STAT "), "STAT a BACKEND\r\nSTAT b 1\r\nEND\r\n"),
        ] {
            for cut in 0..=reply.len() {
                let want = (cut == reply.len()).then_some(cut);
                assert_eq!(expect.measure(&reply.as_bytes()[..cut]).unwrap(), want, "{reply:?}");
            }
        }
    }

    #[test]
    fn a_report_is_bounded() {
        let endless = "STAT a 1\r\n".repeat(MAX_REPORT_BYTES / 10 + 1);
        assert!(Expect::Report("STAT ").measure(endless.as_bytes()).is_err());
    }
}
