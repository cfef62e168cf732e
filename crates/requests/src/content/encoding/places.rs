//! Where an artifact is stored. Version 2 has keys of its own, so a server that knows only version 1
//! finds a miss there, and never takes a stored form for the data.

use writeonce_core::{Error, Key, Result};

use crate::content::KEY_PREFIX as VERSION_1;

pub(in crate::content) const VERSION_2: &str = "http2:";
const BLOBS: &str = "/cas/";

pub(super) struct Place {
    pub(super) key: Key,
    /// Whether it is in version 2.
    pub(super) has_header: bool,
}

pub(super) struct Places {
    /// Where this server writes, and so looks first.
    pub(super) own: Place,
    pub(super) other: Option<Place>,
    /// Whether both can only hold the same data.
    pub(super) is_blob: bool,
}

impl Places {
    /// `key` is that of version 1, unless only version 2 has such artifacts.
    pub(super) fn of(key: &Key, compresses: bool) -> Result<Self> {
        if key.as_str().starts_with(VERSION_2) {
            let own = Place { key: key.clone(), has_header: true };
            return Ok(Self { own, other: None, is_blob: true });
        }
        let Some(path) = key.as_str().strip_prefix(VERSION_1) else {
            return Err(Error::invalid_key("it is no key of a build cache"));
        };
        let blob = without_instance(path);
        let old = Place { key: key.clone(), has_header: false };
        let key = Key::new([VERSION_2, blob.unwrap_or(path)].concat())?;
        let new = Place { key, has_header: true };
        let (own, other) = if compresses || blob.is_some() { (new, old) } else { (old, new) };
        Ok(Self { own, other: Some(other), is_blob: blob.is_some() })
    }

    pub(super) fn all(self) -> impl Iterator<Item = Place> {
        [self.own].into_iter().chain(self.other)
    }
}

/// The `/cas/<SHA-256>` that a blob's path ends with. After a `?` comes a Turborepo team's name,
/// which can be any text and must never reach a blob.
fn without_instance(path: &str) -> Option<&str> {
    let end = path.get(path.len().checked_sub(BLOBS.len() + 64)?..)?;
    let is_digit = |byte: u8| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
    (end.strip_prefix(BLOBS)?.bytes().all(is_digit) && !path.contains('?')).then_some(end)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn keys(path: &str, compresses: bool) -> Vec<String> {
        let places = Places::of(&Key::new(format!("http1:{path}")).unwrap(), compresses).unwrap();
        places.all().map(|place| place.key.as_str().into()).collect()
    }

    #[test]
    fn only_a_blob_loses_its_instance() {
        let blob = format!("/cas/{}", "ab".repeat(32));
        for compresses in [false, true] {
            let want = [format!("http2:{blob}"), format!("http1:/a/b{blob}")];
            assert_eq!(keys(&format!("/a/b{blob}"), compresses), want);
        }
        let of_team = format!("/v8/artifacts/1?team={blob}");
        assert_eq!(keys(&of_team, true)[0], format!("http2:{of_team}"));
        assert_eq!(keys("/a", true), ["http2:/a", "http1:/a"]);
        assert_eq!(keys("/a", false), ["http1:/a", "http2:/a"]);
    }
}
