use crate::{Entry, Error, Result, Ttl};

/// What a store can do, and its limits. They never change while the store is open.
///
/// The default is a store that takes any bytes, any size and any TTL, and cannot list its keys.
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
}

impl Default for Capabilities {
    fn default() -> Self {
        Self { binary_values: true, listing: false, max_value_bytes: None, max_ttl: None }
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
