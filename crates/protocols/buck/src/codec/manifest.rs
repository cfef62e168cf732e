//! A thrift manifest as it is stored: each value behind its length.

use bytes::Bytes;

use super::input::Input;
use super::thrift::{MAX_ITEMS, TOO_MANY_ITEMS};
use super::{Result, push_sized};

/// All the metadata of a stored manifest.
pub(crate) const VERSION: &[u8] = &[1];

pub(crate) fn encoded_len(values: &[Bytes]) -> usize {
    values.iter().map(|value| 4 + value.len()).sum()
}

pub(crate) fn encode(values: &[Bytes]) -> Vec<u8> {
    let mut out = Vec::with_capacity(encoded_len(values));
    values.iter().for_each(|value| push_sized(&mut out, value));
    out
}

pub(crate) fn decode(data: &Bytes) -> Result<Vec<Bytes>> {
    let mut input = Input(data);
    let mut values = Vec::new();
    while !input.0.is_empty() {
        if values.len() == MAX_ITEMS {
            return Err(TOO_MANY_ITEMS);
        }
        values.push(data.slice_ref(input.sized()?));
    }
    Ok(values)
}
