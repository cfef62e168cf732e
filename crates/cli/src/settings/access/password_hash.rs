//! The hashes that `htpasswd` writes, and the names of those that other tools write.

use base64::prelude::{BASE64_STANDARD, Engine};
use sha_crypt::{Params, PasswordHashRef, PasswordVerifier, ShaCrypt};
use sha1::{Digest, Sha1};
use subtle::ConstantTimeEq;
use writeonce_requests::access::PasswordHash;

use super::apr1;

/// The most that `htpasswd` writes. It takes seconds, and each step doubles that.
const MAX_BCRYPT_COST: u32 = 17;
/// These take about as long.
const MAX_SHA_CRYPT_ROUNDS: u32 = 10_000_000;

/// How hashes start, in lower case, and their schemes.
const SCHEMES: &[(&str, &str)] = &[
    ("$2a$", "bcrypt"),
    ("$2b$", "bcrypt"),
    ("$2y$", "bcrypt"),
    ("$apr1$", "apr1"),
    ("$5$", "SHA-crypt"),
    ("$6$", "SHA-crypt"),
    ("{sha}", "SHA-1"),
    ("$1$", "MD5-crypt"),
    ("$2$", "early bcrypt"),
    ("$2x$", "early bcrypt"),
    ("$3$", "NT"),
    ("$7$", "scrypt"),
    ("$argon2", "Argon2"),
    ("$bcrypt", "passlib's bcrypt"),
    ("$gy$", "yescrypt"),
    ("$h$", "phpass"),
    ("$md5", "Sun MD5"),
    ("$p$", "phpass"),
    ("$pbkdf2", "PBKDF2"),
    ("$scrypt$", "scrypt"),
    ("$sha1$", "SHA1-crypt"),
    ("$y$", "yescrypt"),
    ("argon2$", "Argon2"),
    ("bcrypt_sha256$", "Django's bcrypt"),
    ("pbkdf2:", "PBKDF2"),
    ("pbkdf2_", "PBKDF2"),
    ("scram-sha-256$", "SCRAM"),
    ("scrypt:", "scrypt"),
    ("{argon2", "Argon2"),
    ("{bcrypt}", "Spring's bcrypt"),
    ("{crypt}", "LDAP's crypt"),
    ("{md5}", "MD5"),
    ("{noop}", "plain text"),
    ("{pbkdf2", "PBKDF2"),
    ("{plain}", "plain text"),
    ("{scrypt}", "scrypt"),
    ("{sha256", "SHA-256"),
    ("{sha512", "SHA-512"),
    ("{smd5}", "salted MD5"),
    ("{ssha", "salted SHA"),
];

/// The name of the scheme, if `text` starts as a hash does.
pub(super) fn scheme_of(text: &str) -> Option<&'static str> {
    // Compose files double each `$`, and `passwd -l` puts a `!` in front.
    let text = text.trim_start_matches([' ', '!']).to_ascii_lowercase().replace("$$", "$");
    SCHEMES.iter().find(|(start, _)| text.starts_with(start)).map(|&(_, scheme)| scheme)
}

/// Whether `text` has the form of what `htpasswd -d` writes. So has one password in four of those
/// with 13 letters and digits.
pub(super) fn is_des_crypt(text: &str) -> bool {
    // The last digit holds only four bits.
    is_crypt_base64(text, 13) && text.ends_with(|last| ".26AEIMQUYcgkosw".contains(last))
}

/// Whether `line` is the `name:realm:digest` that `htdigest` writes.
pub(super) fn is_htdigest(line: &str) -> bool {
    matches!(line.split(':').collect::<Vec<_>>()[..], [_, _, digest]
        if digest.len() == 32 && digest.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

fn is_crypt_base64(text: &str, length: usize) -> bool {
    text.len() == length && text.bytes().all(|byte| apr1::ALPHABET.contains(&byte))
}

/// A hash that passwords can be checked against.
pub(super) struct Hash {
    scheme: Scheme,
    cost: String,
}

enum Scheme {
    Bcrypt(String),
    ShaCrypt(String),
    Apr1 { salt: String, digest: String },
    Sha1([u8; 20]),
}

impl Hash {
    /// Reads what follows the name in a line. The error continues a sentence about the line.
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        const FIX: &str = "write it again with `htpasswd -B`";
        let hash = text.split([':', ' ', '\t']).next().unwrap_or_default();
        let (name, parsed) = match scheme_of(text) {
            Some(name @ "bcrypt") => (name, Self::bcrypt(hash)),
            Some(name @ "SHA-crypt") => (name, Self::sha_crypt(hash)),
            Some(name @ "apr1") => (name, Self::apr1(hash)),
            Some(name @ "SHA-1") => (name, Self::sha1(hash)),
            Some(other) => return Err(format!("uses {other}, which is not supported: {FIX}")),
            None if is_des_crypt(hash) => {
                return Err(format!("uses DES crypt, which is not supported: {FIX}"));
            }
            None => return Err(format!("has a plain password or an unknown hash: {FIX}")),
        };
        parsed.ok_or_else(|| format!("has a damaged or too costly {name} hash: {FIX}"))
    }

    fn bcrypt(hash: &str) -> Option<Self> {
        let cost = hash.parse::<bcrypt::HashParts>().ok()?.get_cost();
        let scheme = Scheme::Bcrypt(hash.into());
        (4..=MAX_BCRYPT_COST)
            .contains(&cost)
            .then(|| Self { scheme, cost: format!("bcrypt {cost}") })
    }

    fn sha_crypt(hash: &str) -> Option<Self> {
        PasswordHashRef::new(hash).ok()?;
        let (id, rounds, digest) = match hash.split('$').collect::<Vec<_>>()[..] {
            ["", id, _salt, digest] => (id, Params::RECOMMENDED_ROUNDS, digest),
            ["", id, rounds, _salt, digest] => {
                (id, rounds.strip_prefix("rounds=")?.parse().ok()?, digest)
            }
            _ => return None,
        };
        let is_whole = is_crypt_base64(digest, if id == "5" { 43 } else { 86 });
        let is_usable = is_whole && (Params::ROUNDS_MIN..=MAX_SHA_CRYPT_ROUNDS).contains(&rounds);
        let scheme = Scheme::ShaCrypt(hash.into());
        is_usable.then(|| Self { scheme, cost: format!("SHA-crypt {id} {rounds}") })
    }

    fn apr1(hash: &str) -> Option<Self> {
        let (salt, digest) = hash.strip_prefix(apr1::PREFIX)?.split_once('$')?;
        let is_whole = salt.len() <= 8 && is_crypt_base64(digest, 22);
        let scheme = Scheme::Apr1 { salt: salt.into(), digest: digest.into() };
        is_whole.then(|| Self { scheme, cost: "apr1".into() })
    }

    fn sha1(hash: &str) -> Option<Self> {
        let digest = BASE64_STANDARD.decode(hash.strip_prefix("{SHA}")?).ok()?;
        Some(Self { scheme: Scheme::Sha1(digest.try_into().ok()?), cost: "SHA-1".into() })
    }
}

impl PasswordHash for Hash {
    fn matches(&self, password: &[u8]) -> bool {
        match &self.scheme {
            Scheme::Bcrypt(hash) => bcrypt::verify(password, hash).unwrap_or(false),
            Scheme::ShaCrypt(hash) => {
                ShaCrypt::default().verify_password(password, hash.as_str()).is_ok()
            }
            Scheme::Apr1 { salt, digest } => {
                apr1::digest(password, salt.as_bytes()).ct_eq(digest.as_bytes()).into()
            }
            Scheme::Sha1(digest) => Sha1::digest(password).as_slice().ct_eq(digest).into(),
        }
    }

    fn cost(&self) -> &str {
        &self.cost
    }
}
