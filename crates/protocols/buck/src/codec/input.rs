use super::{Malformed, Result};

const SHORT: Malformed = Malformed("it ends early, or a length in it is too large");

/// The bytes that are not read yet.
#[derive(Clone, Copy)]
pub(super) struct Input<'a>(pub(super) &'a [u8]);

impl<'a> Input<'a> {
    pub(super) fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.0.split_off(..length).ok_or(SHORT)
    }

    pub(super) fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.take(N)?.try_into().map_err(|_| SHORT)
    }

    pub(super) fn byte(&mut self) -> Result<u8> {
        self.0.split_off_first().copied().ok_or(SHORT)
    }

    /// A number of things that take at least a byte each, so no more than the bytes left.
    pub(super) fn plausible(&self, count: u64) -> Result<usize> {
        usize::try_from(count).ok().filter(|&count| count <= self.0.len()).ok_or(SHORT)
    }

    /// A length or count as a big-endian `i32`.
    pub(super) fn count(&mut self) -> Result<usize> {
        let count = u64::try_from(i32::from_be_bytes(self.array()?));
        self.plausible(count.map_err(|_| Malformed("a length is negative"))?)
    }

    /// Bytes behind their [`count`](Self::count).
    pub(super) fn sized(&mut self) -> Result<&'a [u8]> {
        let length = self.count()?;
        self.take(length)
    }

    pub(super) fn finish(self) -> Result<()> {
        if self.0.is_empty() { Ok(()) } else { Err(Malformed("bytes follow its end")) }
    }
}

pub(super) fn utf8(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| Malformed("a string is not UTF-8"))
}
