//! Durations as Spring writes them.

use std::time::Duration;

use writeonce_cli::settings::Settings;
use writeonce_core::Result;

const SECOND: f64 = 1e9;
const DAY: f64 = 86_400.0 * SECOND;
/// Each unit, and its nanoseconds.
const UNITS: [(&str, f64); 8] = [
    ("ns", 1.0),
    ("us", 1e3),
    ("ms", 1e6),
    ("", 1e6),
    ("s", SECOND),
    ("m", 60.0 * SECOND),
    ("h", 3600.0 * SECOND),
    ("d", DAY),
];

/// Reads a duration from [`Settings`].
pub trait SpringDuration {
    /// A duration above 0: with a unit, as bare milliseconds, or in ISO 8601, such as `PT1M30S`.
    ///
    /// # Errors
    /// [`Error::Config`](writeonce_core::Error::Config) for any other value.
    fn spring_duration(&self, key: &str) -> Result<Option<Duration>>;
}

impl SpringDuration for Settings {
    fn spring_duration(&self, key: &str) -> Result<Option<Duration>> {
        self.get(key, "a time above 0, such as 30s or 1m", |value| {
            let text = value.to_text()?.trim().to_ascii_lowercase();
            let nanoseconds = match text.strip_prefix('p') {
                Some(iso) => iso_8601(iso)?,
                None => with_unit(&text)?,
            };
            let is_in_range = (1.0..i64::MAX as f64).contains(&nanoseconds);
            is_in_range.then(|| Duration::from_nanos(nanoseconds.round() as u64))
        })
    }
}

fn with_unit(text: &str) -> Option<f64> {
    let (digits, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let (_, nanoseconds) = UNITS.iter().find(|(name, _)| *name == unit)?;
    Some(digits.trim().parse::<u64>().ok()? as f64 * nanoseconds)
}

/// What follows the `P`. Java has days, hours, minutes and seconds, and no longer unit.
fn iso_8601(text: &str) -> Option<f64> {
    let (days, mut time) = text.split_once('t').unwrap_or((text, ""));
    let mut sum = match days {
        "" => 0.0,
        days => days.strip_suffix('d')?.parse::<u64>().ok()? as f64 * DAY,
    };
    for (unit, seconds) in [('h', 3600.0), ('m', 60.0), ('s', 1.0)] {
        if let Some((number, rest)) = time.split_once(unit) {
            let is_plain = number.chars().all(|c| c.is_ascii_digit() || (c == '.' && unit == 's'));
            sum += number.parse::<f64>().ok().filter(|_| is_plain)? * seconds * SECOND;
            time = rest;
        }
    }
    time.is_empty().then_some(sum)
}
