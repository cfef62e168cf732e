//! Lists keys in the order of their tokens, which are their hashes.
//!
//! Cassandra gives up on a page that passes over too many expired rows, 100,000 by default, and a
//! cache's table can be mostly those. A range of tokens that fails is therefore read in parts.

use scylla::errors::{DbError, ExecutionError, RequestAttemptError};
use scylla::response::PagingState;
use writeonce_core::{Cursor, Error, KeyPage, Result};

use crate::cells;
use crate::session::{Resend, SharedSession};
use crate::table::Table;

/// A range has 16 parts.
const SPLIT_BITS: u32 = 4;
/// A failure in a millionth of the table has another cause.
const NARROWEST_BITS: u32 = 44;
const CURSOR_VERSION: u8 = 1;

/// So many tokens as `bits` can count, from the one that is `start` above the lowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Range {
    start: u64,
    bits: u32,
}

impl Range {
    const ALL: Self = Self { start: 0, bits: u64::BITS };

    fn last(self) -> u64 {
        self.start | u64::MAX >> (u64::BITS - self.bits)
    }

    fn tokens(self) -> (i64, i64) {
        (i64::MIN.wrapping_add_unsigned(self.start), i64::MIN.wrapping_add_unsigned(self.last()))
    }

    fn first_part(self) -> Option<Self> {
        (self.bits > NARROWEST_BITS).then_some(Self { bits: self.bits - SPLIT_BITS, ..self })
    }

    /// The next part of the same range or, after its last part, what follows that range.
    fn following(self) -> Option<Self> {
        let start = self.last().checked_add(1)?;
        Some(Self { start, bits: start.trailing_zeros() / SPLIT_BITS * SPLIT_BITS })
    }

    /// `state` is the server's position within the range, or empty at its start.
    fn cursor(self, state: &[u8]) -> Cursor {
        Cursor::new(
            [&[CURSOR_VERSION][..], &self.start.to_be_bytes(), &[self.bits as u8], state].concat(),
        )
    }

    fn at(cursor: &Cursor) -> Option<(Self, &[u8])> {
        let (start, rest) =
            cursor.as_bytes().strip_prefix(&[CURSOR_VERSION])?.split_first_chunk()?;
        let (&bits, state) = rest.split_first()?;
        let range = Self { start: u64::from_be_bytes(*start), bits: bits.into() };
        (NARROWEST_BITS..=u64::BITS).contains(&range.bits).then_some((range, state))
    }
}

pub(crate) async fn page(
    session: &SharedSession,
    table: &Table,
    prefix: &str,
    cursor: Option<Cursor>,
) -> Result<KeyPage> {
    let cursor = cursor.unwrap_or_else(|| Range::ALL.cursor(&[]));
    let (range, state) =
        Range::at(&cursor).ok_or_else(|| Error::invalid_value("the cursor is another store's"))?;
    let answer = session.send(Resend::Always, |session| async move {
        let at = match state {
            [] => PagingState::start(),
            _ => PagingState::new_from_raw_bytes(state),
        };
        // The whole table needs no tokens, whose type depends on the cluster's partitioner.
        let page = match range {
            Range::ALL => session.execute_single_page(&table.list, (), at).await,
            _ => session.execute_single_page(&table.list_range, range.tokens(), at).await,
        };
        match page {
            Err(ExecutionError::LastAttemptError(RequestAttemptError::DbError(
                DbError::ReadFailure { .. },
                _,
            ))) if range.first_part().is_some() => Ok(None),
            page => page.map(Some),
        }
    });
    let Some((rows, rest)) = answer.await?.reply else {
        return Ok(KeyPage::new(Vec::new(), range.first_part().map(|part| part.cursor(&[]))));
    };
    let rest = rest.into_paging_control_flow().continue_value();
    let next = match rest.as_ref().and_then(PagingState::as_bytes_slice) {
        Some(state) => Some(range.cursor(state)),
        None => range.following().map(|range| range.cursor(&[])),
    };
    Ok(KeyPage::new(cells::keys(rows, prefix)?, next))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_cover_every_token_once_however_they_are_split() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100 {
            let mut next = Range::ALL.first_part();
            let mut uncovered = Some(i64::MIN);
            while let Some(range) = next {
                assert_eq!(Range::at(&range.cursor(b"at")), Some((range, &b"at"[..])));
                next = range.first_part().filter(|_| random.u8(..16) == 0);
                if next.is_none() {
                    let (first, last) = range.tokens();
                    assert_eq!(Some(first), uncovered);
                    next = range.following();
                    uncovered = last.checked_add(1);
                }
            }
            assert_eq!(uncovered, None);
        }
    }
}
