//! Known bytes, and seeded properties of every decoder.

mod blobs;
mod structs;

use bytes::Bytes;
use fastrand::Rng;

/// Runs `check` with one generator after another, and names the seed of one that fails.
fn for_seeds(count: u64, check: impl Fn(&mut Rng)) {
    for seed in 0..count {
        let run = std::panic::AssertUnwindSafe(|| check(&mut Rng::with_seed(seed)));
        assert!(std::panic::catch_unwind(run).is_ok(), "seed {seed}");
    }
}

fn unhex(digits: &str) -> Vec<u8> {
    let pairs = (0..digits.len()).step_by(2).map(|at| &digits[at..at + 2]);
    pairs.map(|pair| u8::from_str_radix(pair, 16).unwrap()).collect()
}

/// Short lists mostly, and some around 15, where the compact encoding's header changes.
fn some<T>(rng: &mut Rng, mut make: impl FnMut(&mut Rng) -> T) -> Vec<T> {
    let count = if rng.u8(..8) == 0 { rng.usize(13..18) } else { rng.usize(..4) };
    (0..count).map(|_| make(rng)).collect()
}

fn any_text(rng: &mut Rng) -> String {
    let character = |rng: &mut Rng| match rng.u8(..4) {
        0 => rng.choice("\"\\/{}[],:\0\n".chars().collect::<Vec<_>>()).unwrap(),
        1 => rng.char(..'\u{900}'),
        2 => rng.char(..),
        _ => rng.alphanumeric(),
    };
    some(rng, character).into_iter().collect()
}

fn any_bytes(rng: &mut Rng) -> Bytes {
    some(rng, |rng| rng.u8(..)).into()
}

/// `bytes` with a few changes, of the kinds that turn lengths into large claims.
fn mangled(rng: &mut Rng, bytes: &[u8]) -> Bytes {
    const CLAIMS: [&[u8]; 6] =
        [b"\x7f\xff\xff\xff", b"\xff\xff\xff\xff\x07", b"\0\x01\0\0", b"99999", b"\\u", b"\xfc"];
    let mut bytes = bytes.to_vec();
    for _ in 0..rng.usize(1..4) {
        let start = rng.usize(..=bytes.len());
        let end = bytes.len().min(start + rng.usize(..5));
        let replacement = match rng.u8(..4) {
            0 => Vec::new(),
            1 => rng.choice(CLAIMS).unwrap().into(),
            2 => bytes[rng.usize(..=start)..start].into(),
            _ => (start..end).map(|_| rng.u8(..)).collect(),
        };
        bytes.splice(start..end, replacement);
    }
    bytes.into()
}

/// Decodes `input`, and fails if that takes memory out of proportion to it.
fn in_proportion<T>(input: &[u8], decode: impl FnOnce() -> T) -> T {
    let mut outcome = None;
    let taken = allocation_counter::measure(|| outcome = Some(decode())).bytes_max;
    assert!(taken <= 512 + 64 * input.len() as u64, "{taken} bytes for {input:x?}");
    outcome.unwrap()
}
