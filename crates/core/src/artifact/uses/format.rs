//! The bytes of a log. `docs/formats/use-log.md` describes them.

use bytes::BufMut;

const VERSION: u8 = 1;
const RECORD_BYTES: usize = 16;
/// The version and the checksum.
const OVERHEAD_BYTES: usize = 5;

/// How many records fit in a log of this size.
pub(super) fn records_in(bytes: usize) -> usize {
    (bytes.saturating_sub(OVERHEAD_BYTES) / RECORD_BYTES).max(1)
}

pub(super) fn encode(uses: &[(u64, u64)]) -> Vec<u8> {
    let mut log = Vec::with_capacity(OVERHEAD_BYTES + uses.len() * RECORD_BYTES);
    log.put_u8(VERSION);
    for &(id, time) in uses {
        log.put_u64(id);
        log.put_u64(time);
    }
    log.put_u32(crc32fast::hash(&log));
    log
}

/// A damaged log has no records. `None` is a sound log of another version.
pub(super) fn decode(log: &[u8]) -> Option<Vec<(u64, u64)>> {
    let is_sound = |(body, sum): &(&[u8], &[u8; 4])| crc32fast::hash(body).to_be_bytes() == **sum;
    let Some((body, _)) = log.split_last_chunk().filter(is_sound) else { return Some(Vec::new()) };
    let (records, _) = body.strip_prefix(&[VERSION])?.as_chunks::<RECORD_BYTES>();
    let records = records.iter().map(|&record| u128::from_be_bytes(record));
    Some(records.map(|record| ((record >> 64) as u64, record as u64)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_log_is_that_of_the_format() {
        let log = encode(&[(0xbeef, 5)]);
        let fields = "01 000000000000beef 0000000000000005 4b933bc1";
        assert_eq!(crate::hex::encode(&log), fields.replace(' ', ""));
        assert_eq!(decode(&log), Some(vec![(0xbeef, 5)]));
    }

    #[test]
    fn a_damaged_log_is_empty_and_a_later_one_is_unknown() {
        let log = encode(&[(1, 2), (3, 4)]);
        for at in 0..log.len() {
            let mut altered = log.clone();
            altered[at] ^= 1;
            assert_eq!(decode(&altered), Some(Vec::new()));
        }
        assert_eq!(decode(&[&[2][..], &crc32fast::hash(&[2]).to_be_bytes()].concat()), None);
    }
}
