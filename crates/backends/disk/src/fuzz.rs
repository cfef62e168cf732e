//! What the fuzz targets check. Each check tells whether its input was accepted.

use writeonce_core::Key;

use crate::format::{CHECKSUM, FOOTER, Footer, Label, Summary, checksum, encode_label, tail_len};
use crate::snapshot::decode_records;

const ID: u64 = 7;

/// The end of a sound file.
pub fn sample_label() -> Vec<u8> {
    let keys = [&Key::new("a").unwrap(), &Key::new("second").unwrap()];
    let tail_len = tail_len(0, keys.into_iter()) as u32;
    encode_label(ID, &Summary { size: 9, tail_len, key_count: 2, ..Summary::default() }, b"", &keys)
}

/// The end of an artifact's file. Its checksum is made right first, or no change would get past it.
pub fn label(data: &[u8]) -> bool {
    let sealed = sealed(data).unwrap_or_else(|| data.into());
    let Some(label) = Label::decode(ID, &sealed) else { return false };
    let summary = label.footer.summary;
    assert_eq!(summary.is_expired(u64::MAX), summary.ttl != 0);
    for (position, _) in label.live_keys() {
        assert!(summary.stamp_offset(position) + FOOTER as u64 + 8 <= summary.file_len());
    }
    true
}

fn sealed(data: &[u8]) -> Option<Vec<u8>> {
    let footer = Footer::decode(data)?;
    let end = data.len();
    let stamps = end.checked_sub(FOOTER + 8 * usize::from(footer.summary.key_count))?;
    let keys = data.get(end.checked_sub(footer.label_len()?)?..stamps)?;
    let sum = checksum(checksum(ID, keys), &data[end - FOOTER..end - CHECKSUM]);
    Some([&data[..end - CHECKSUM], &sum.to_le_bytes()].concat())
}

/// The records of one frame of the index.
pub fn index_frame(data: &[u8]) -> bool {
    let mut length = 0;
    let decoded =
        decode_records(data, &mut |_, keys| length += 20 + Summary::LEN + 16 * keys.len());
    assert!(length <= data.len());
    assert!(decoded.is_some() == (length == data.len()));
    decoded.is_some()
}
