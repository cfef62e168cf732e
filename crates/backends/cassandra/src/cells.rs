//! Cells as plain bytes, which is what both `text` and `blob` are on the wire.

use scylla::deserialize::row::ColumnIterator;
use scylla::frame::response::result::{ColumnType, NativeType};
use scylla::response::query_result::QueryResult;
use scylla::serialize::SerializationError;
use scylla::serialize::value::SerializeValue;
use scylla::serialize::writers::{CellWriter, WrittenCellProof};
use writeonce_core::{Bytes, Error, Key, Result};

/// Binds to a column of either type.
#[derive(Clone, Copy)]
pub(crate) struct Cell<'a>(pub(crate) &'a [u8]);

impl SerializeValue for Cell<'_> {
    fn serialize<'b>(
        &self,
        _: &ColumnType,
        writer: CellWriter<'b>,
    ) -> Result<WrittenCellProof<'b>, SerializationError> {
        writer.set_value(self.0).map_err(SerializationError::new)
    }
}

/// Stands in for the driver's decoding errors, which may show the bytes that they stumbled on.
fn misfit() -> Error {
    Error::backend("the reply of Cassandra does not fit the statement")
}

fn first_row<T>(
    reply: QueryResult,
    read: impl FnOnce(ColumnIterator) -> Result<T>,
) -> Result<Option<T>> {
    let rows = reply.into_rows_result().map_err(|_| misfit())?;
    rows.maybe_first_row().map_err(|_| misfit())?.map(read).transpose()
}

/// The value that a read found.
pub(crate) fn value(reply: QueryResult) -> Result<Option<Bytes>> {
    first_row(reply, |mut row| {
        let column = row.next().and_then(Result::ok).ok_or_else(misfit)?;
        // Such a row is no miss, since a create would find its key taken.
        column.slice.map(|cell| cell.to_bytes()).ok_or_else(|| Error::corrupt("a row has no value"))
    })
}

/// Whether a lightweight transaction took effect.
pub(crate) fn applied(reply: QueryResult) -> Result<bool> {
    first_row(reply, verdict)?.ok_or_else(misfit)
}

/// Cassandra sends `[applied]` alone, and adds the old row if it is false. ScyllaDB always adds the
/// old row, as nulls if there was none. So only the first column is read.
fn verdict(mut row: ColumnIterator) -> Result<bool> {
    let column = row.next().and_then(Result::ok).ok_or_else(misfit)?;
    match (column.spec.typ(), column.slice.map(|cell| cell.as_slice())) {
        (ColumnType::Native(NativeType::Boolean), Some(&[byte])) => Ok(byte != 0),
        _ => Err(misfit()),
    }
}

/// The keys of a page that start with `prefix`.
pub(crate) fn keys(reply: QueryResult, prefix: &str) -> Result<Vec<Key>> {
    let page = reply.into_rows_result().map_err(|_| misfit())?;
    let mut keys = Vec::new();
    for row in page.rows::<(&str,)>().map_err(|_| misfit())? {
        let (key,) = row.map_err(|_| misfit())?;
        if key.starts_with(prefix) {
            keys.push(Key::new(key)?);
        }
    }
    Ok(keys)
}

#[cfg(test)]
mod tests {
    use scylla::deserialize::FrameSlice;
    use scylla::frame::response::result::{ColumnSpec, TableSpec};

    use super::*;

    const YES: &[u8] = b"\0\0\0\x01\x01";
    const NO: &[u8] = b"\0\0\0\x01\0";
    const NULL: &[u8] = b"\xff\xff\xff\xff";
    const KEY: &[u8] = b"\0\0\0\x01k";
    const NOT_UTF8: &[u8] = b"\0\0\0\x02\xff\xfe";

    fn read(types: &[NativeType], cells: &[&[u8]]) -> Option<bool> {
        let spec = |(name, kind): (_, &NativeType)| {
            let table = TableSpec::borrowed("ads", "cache");
            ColumnSpec::borrowed(name, ColumnType::Native(kind.clone()), table)
        };
        let specs: Vec<_> =
            ["[applied]", "key", "value"].into_iter().zip(types).map(spec).collect();
        verdict(ColumnIterator::new(&specs, FrameSlice::new(&cells.concat().into()))).ok()
    }

    #[test]
    fn the_replies_of_both_servers_are_read() {
        use NativeType::{Blob, Boolean, Text};
        // Cassandra: a create that won, and a delete that found nothing.
        assert_eq!(read(&[Boolean], &[YES]), Some(true));
        assert_eq!(read(&[Boolean], &[NO]), Some(false));
        for columns in [[Boolean, Text, Text], [Boolean, Text, Blob]] {
            // Both: a create that lost.
            assert_eq!(read(&columns, &[NO, KEY, NOT_UTF8]), Some(false));
            // ScyllaDB: a create that won, and deletes that found a row and none.
            assert_eq!(read(&columns, &[YES, NULL, NULL]), Some(true));
            assert_eq!(read(&columns, &[YES, KEY, NOT_UTF8]), Some(true));
            assert_eq!(read(&columns, &[NO, NULL, NULL]), Some(false));
        }
    }

    #[test]
    fn any_other_reply_is_an_error() {
        assert_eq!(read(&[], &[]), None);
        assert_eq!(read(&[NativeType::Text], &[KEY]), None);
        for cell in [NULL, NOT_UTF8, b"\0\0\0\0", b"\0\0\0\x01"] {
            assert_eq!(read(&[NativeType::Boolean], &[cell]), None);
        }
    }
}
