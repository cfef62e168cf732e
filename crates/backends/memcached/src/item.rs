//! Memcached's rules for the key, the lifetime and the size of an item.

use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

use writeonce_core::{Entry, Error, Key, Result, Ttl};

/// Memcached reads a greater number as a date, by which the item has long expired.
pub(crate) const MAX_TTL: Ttl = Ttl::at_least(Duration::from_secs(30 * 86_400));
/// What `--max-item-size` can be.
pub(crate) const ITEM_SIZES: RangeInclusive<u64> = 1 << 10..=1 << 30;
pub(crate) const DEFAULT_ITEM_SIZE: u64 = 1 << 20;
/// What counts against the item size beside the value: the longest key, and the server's header.
pub(crate) const ITEM_OVERHEAD: u64 = 320;
const MAX_KEY_BYTES: usize = 250;

/// A key that is one word of a command. Commands take no other, since the client checks none.
#[derive(Clone, Copy)]
pub(crate) struct ItemKey<'a>(&'a str);

impl<'a> ItemKey<'a> {
    pub(crate) fn new(key: &'a Key) -> Result<Self> {
        if key.as_bytes().len() > MAX_KEY_BYTES {
            Err(Error::invalid_key("a key in Memcached is at most 250 bytes"))
        } else if key.as_bytes().iter().any(|&byte| byte == b' ' || byte.is_ascii_control()) {
            Err(Error::invalid_key("a key in Memcached has no space or control character"))
        } else {
            Ok(Self(key.as_str()))
        }
    }

    pub(crate) fn as_bytes(self) -> &'a [u8] {
        self.0.as_bytes()
    }
}

impl fmt::Display for ItemKey<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

/// An entry as it is sent.
#[derive(Clone, Copy)]
pub(crate) struct Item<'a> {
    pub(crate) key: ItemKey<'a>,
    pub(crate) value: &'a [u8],
    /// 0 never expires.
    pub(crate) seconds: u32,
}

impl<'a> Item<'a> {
    pub(crate) fn new(entry: &'a Entry) -> Result<Self> {
        let seconds = entry.ttl.finite_at_most(MAX_TTL).as_secs().unwrap_or(0);
        Ok(Self { key: ItemKey::new(&entry.key)?, value: &entry.value, seconds })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_keys_are_those_that_go_takes() {
        let is_taken = |text: String| ItemKey::new(&Key::new(text).unwrap()).is_ok();
        for character in '\0'..='\u{ff}' {
            let want = character > ' ' && character != '\u{7f}';
            assert_eq!(is_taken(format!("a{character}b")), want, "{character:?}");
        }
        assert!(is_taken("é".repeat(125)));
        assert!(!is_taken("é".repeat(125) + "x"));
    }
}
