use std::time::Duration;

use crate::{Error, Result};

/// Reads a number of bytes: an integer with an optional `K`, `M`, `G` or `T`, in either case and
/// in powers of 1024. `KB` and `KiB` mean the same as `K`.
///
/// # Errors
/// [`Error::Config`] for anything else, fractions included.
pub fn parse_size(text: &str) -> Result<u64> {
    let unit = |suffix: &str| match suffix {
        "" | "b" => Some(1),
        "k" | "kb" | "kib" => Some(1 << 10),
        "m" | "mb" | "mib" => Some(1 << 20),
        "g" | "gb" | "gib" => Some(1 << 30),
        "t" | "tb" | "tib" => Some(1 << 40),
        _ => None,
    };
    scaled(text, unit).ok_or_else(|| {
        Error::Config(format!(
            "{text:?} is not a size: write a whole number of bytes, or one with K, M, G or T, such as 512M"
        ))
    })
}

/// Reads a duration: an integer with `ms`, `s`, `m`, `h` or `d`. A bare integer is seconds.
///
/// # Errors
/// [`Error::Config`] for anything else.
pub fn parse_duration(text: &str) -> Result<Duration> {
    let millis = |suffix: &str| match suffix {
        "ms" => Some(1),
        "" | "s" => Some(1000),
        "m" => Some(60_000),
        "h" => Some(3_600_000),
        "d" => Some(86_400_000),
        _ => None,
    };
    scaled(text, millis).map(Duration::from_millis).ok_or_else(|| {
        Error::Config(format!(
            "{text:?} is not a duration: write a whole number with ms, s, m, h or d, such as 30s"
        ))
    })
}

fn scaled(text: &str, unit: impl Fn(&str) -> Option<u64>) -> Option<u64> {
    let text = text.trim().to_ascii_lowercase();
    let digits = text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len());
    let (number, suffix) = text.split_at(digits);
    number.parse::<u64>().ok()?.checked_mul(unit(suffix.trim_start())?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_powers_of_1024() {
        for (text, bytes) in [
            ("0", 0),
            ("12", 12),
            ("1k", 1024),
            (" 2 MiB ", 2 << 20),
            ("1GB", 1 << 30),
            ("3T", 3 << 40),
        ] {
            assert_eq!(parse_size(text).unwrap(), bytes, "{text}");
        }
        for text in ["", "M", "-1", "1.5G", "1X", "99999999999T"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn durations_default_to_seconds() {
        for (text, millis) in [("5", 5000), ("250ms", 250), ("2M", 120_000), ("1d", 86_400_000)] {
            assert_eq!(parse_duration(text).unwrap(), Duration::from_millis(millis), "{text}");
        }
        for text in ["", "1w", "1.5s", "-1s"] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
    }
}
