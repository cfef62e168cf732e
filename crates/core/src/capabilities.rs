use crate::{Entry, Error, Result, Ttl};

/// What a store can do, and its limits. They never change while the store is open.
///
/// The default is a store that takes any bytes, any size and any TTL, and cannot list its keys.
/// Set the fields, or call the methods, to say otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capabilities {
    /// Whether values may be any bytes. If not, they must be UTF-8.
    pub binary_values: bool,
    /// Whether [`Store::list`](crate::Store::list) works.
    pub listing: bool,
    /// A value of this size fits under any key of up to 250 bytes. A larger one may be refused.
    pub max_value_bytes: Option<usize>,
    /// The longest finite TTL. The store lowers longer ones to it.
    pub max_ttl: Option<Ttl>,
    /// Whether [`Store::touch_entries`](crate::Store::touch_entries) moves no values. Only then does
    /// each use of an artifact reach all its chunks, so a store that evicts should have it.
    pub cheap_touch: bool,
    /// Whether a read counts as a use, as a touch does, where the store evicts by use.
    pub reads_are_uses: bool,
    /// Whether the store may be set to evict only entries that have a TTL.
    pub eviction_needs_ttl: bool,
    /// Whether the store is known to evict by itself, and to count a read as a use. Abandoned uploads
    /// are then left to it, since looking for them would read every head and so upset its order.
    pub evicts_by_reads: bool,
    /// Whether its keys are spread over servers that fail apart.
    pub sharded: bool,
}

impl Default for Capabilities {
    fn default() -> Self {
        Self {
            binary_values: true,
            listing: false,
            max_value_bytes: None,
            max_ttl: None,
            cheap_touch: false,
            reads_are_uses: true,
            eviction_needs_ttl: false,
            evicts_by_reads: false,
            sharded: false,
        }
    }
}

impl Capabilities {
    /// Declares that values must be UTF-8.
    #[must_use]
    pub const fn text_only(self) -> Self {
        Self { binary_values: false, ..self }
    }

    /// Declares that the store lists its keys.
    #[must_use]
    pub const fn with_listing(self) -> Self {
        Self { listing: true, ..self }
    }

    /// Declares the largest value.
    #[must_use]
    pub const fn with_max_value_bytes(self, bytes: usize) -> Self {
        Self { max_value_bytes: Some(bytes), ..self }
    }

    /// Declares the longest finite TTL.
    #[must_use]
    pub const fn with_max_ttl(self, ttl: Ttl) -> Self {
        Self { max_ttl: Some(ttl), ..self }
    }

    /// Declares that a touch moves no values.
    #[must_use]
    pub const fn with_cheap_touch(self) -> Self {
        Self { cheap_touch: true, ..self }
    }

    /// Tests an entry's value against these limits.
    ///
    /// # Errors
    /// [`Error::TooLarge`], or [`Error::InvalidValue`] for bytes that a text store cannot keep.
    pub fn check(&self, entry: &Entry) -> Result<()> {
        let size = entry.value.len();
        if let Some(limit) = self.max_value_bytes.filter(|&limit| size > limit) {
            return Err(Error::TooLarge { size: size as u64, limit: Some(limit as u64) });
        }
        if !self.binary_values && std::str::from_utf8(&entry.value).is_err() {
            return Err(Error::invalid_value("this store keeps UTF-8 text only"));
        }
        Ok(())
    }
}
