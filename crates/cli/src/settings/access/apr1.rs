//! Apache's variant of MD5-crypt. It is what `htpasswd` writes by default, and no maintained crate
//! has it.

use md5::{Digest, Md5};

pub(super) const PREFIX: &str = "$apr1$";
/// The Base64 digits of every `crypt` scheme but bcrypt.
pub(super) const ALPHABET: &[u8; 64] =
    b"./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

const ROUNDS: usize = 1000;
/// The digest's bytes as they are encoded, from the lowest bits up.
const BYTE_ORDER: [usize; 16] = [12, 6, 0, 13, 7, 1, 14, 8, 2, 15, 9, 3, 5, 10, 4, 11];

/// The 22 digits that follow the salt.
pub(super) fn digest(password: &[u8], salt: &[u8]) -> Vec<u8> {
    let mut digest = first_digest(password, salt);
    for round in 0..ROUNDS {
        let (first, last) = match round % 2 {
            0 => (&digest[..], password),
            _ => (password, &digest[..]),
        };
        let salt = if round % 3 == 0 { &[] } else { salt };
        let middle = if round % 7 == 0 { &[] } else { password };
        digest = md5(&[first, salt, middle, last]);
    }
    encode(&BYTE_ORDER.map(|index| digest[index]))
}

fn first_digest(password: &[u8], salt: &[u8]) -> [u8; 16] {
    let alternate = md5(&[password, salt, password]);
    let filler: Vec<_> = alternate.into_iter().cycle().take(password.len()).collect();
    let bits =
        (0..usize::BITS - password.len().leading_zeros()).map(|bit| password.len() >> bit & 1);
    let length: Vec<_> = bits.map(|bit| if bit == 1 { 0 } else { password[0] }).collect();
    md5(&[password, PREFIX.as_bytes(), salt, &filler, &length])
}

fn md5(parts: &[&[u8]]) -> [u8; 16] {
    parts.iter().fold(Md5::new(), Md5::chain_update).finalize().into()
}

fn encode(bytes: &[u8]) -> Vec<u8> {
    let digits = |group: &[u8]| {
        let number = group.iter().rev().fold(0, |number, &byte| number << 8 | usize::from(byte));
        (0..=group.len()).map(move |place| ALPHABET[number >> (6 * place) & 63])
    };
    bytes.chunks(3).flat_map(digits).collect()
}
