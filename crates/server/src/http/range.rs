//! The `Range` header.

use std::ops::Range;

/// The bytes that a header asks for out of `size`, which are none if it starts past the end.
/// `None` is a header to ignore, as HTTP allows: a malformed one, or one with several ranges.
pub fn byte_range(header: &str, size: u64) -> Option<Range<u64>> {
    let (unit, range) = header.split_once('=')?;
    if !unit.eq_ignore_ascii_case("bytes") {
        return None;
    }
    match range.trim().split_once('-')? {
        ("", suffix) => Some(size.saturating_sub(number(suffix)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => {
            let first = number(first)?;
            let last = number(last)?;
            (first <= last).then(|| first..size.min(last.saturating_add(1)))
        }
    }
}

fn number(digits: &str) -> Option<u64> {
    (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| digits.parse().unwrap_or(u64::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_range_is_cut_to_the_size() {
        for (header, want) in [
            ("bytes=0-0", 0..1),
            ("Bytes=2-", 2..10),
            ("bytes=-3", 7..10),
            ("bytes=-30", 0..10),
            ("bytes=9-99999999999999999999999", 9..10),
        ] {
            assert_eq!(byte_range(header, 10), Some(want), "{header}");
        }
        for header in ["bytes=10-", "bytes=11-12", "bytes=-0"] {
            assert!(byte_range(header, 10).unwrap().is_empty(), "{header}");
        }
        for header in ["", "bytes=", "bytes=-", "bytes=3-2", "bytes=0-1,4-5", "bytes=+1-", "x=0-1"]
        {
            assert_eq!(byte_range(header, 10), None, "{header}");
        }
    }
}
