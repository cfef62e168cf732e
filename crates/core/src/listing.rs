use bytes::Bytes;

use crate::Key;

/// Where a listing goes on. Only the store that made it knows what its bytes mean.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cursor(Bytes);

impl Cursor {
    /// Wraps a store's own position.
    pub fn new(position: impl Into<Bytes>) -> Self {
        Self(position.into())
    }

    /// The position, as given to [`Cursor::new`].
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

/// One step of [`Store::list`](crate::Store::list).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeyPage {
    /// Some of the keys, in no order. A page may be empty without being the last.
    pub keys: Vec<Key>,
    /// Where to go on, or `None` on the last page.
    pub next: Option<Cursor>,
}

impl KeyPage {
    /// Makes a page.
    pub fn new(keys: Vec<Key>, next: Option<Cursor>) -> Self {
        Self { keys, next }
    }
}
