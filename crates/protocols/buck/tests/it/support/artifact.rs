//! An artifact as Buck sees it, and its forms on the wire.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Buf;
use md5::{Digest, Md5};
use serde_json::{Value, json};

use super::request;

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Artifact {
    pub(crate) keys: Vec<String>,
    pub(crate) map: BTreeMap<String, String>,
    pub(crate) data: Vec<u8>,
}

fn next_number() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// A rule key that is new.
pub(crate) fn key() -> String {
    format!("{:040x}", next_number())
}

/// Bytes that are new. Their period is a prime, so a misplaced block shows.
pub(crate) fn data(length: usize) -> Vec<u8> {
    let mut pattern = vec![0; length.clamp(1, 4099)];
    fastrand::Rng::with_seed(next_number()).fill(&mut pattern);
    let mut data = pattern.repeat(length.div_ceil(pattern.len()));
    data.truncate(length);
    data
}

pub(crate) fn md5(data: &[u8]) -> String {
    Md5::digest(data).iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(crate) fn sized(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as i32).to_be_bytes(), bytes].concat()
}

pub(crate) fn java_utf(text: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    for character in text.chars() {
        match character {
            '\0' => bytes.extend([0xc0, 0x80]),
            '\u{10000}'.. => {
                bytes.extend(character.encode_utf16(&mut [0; 2]).iter().flat_map(|unit| {
                    [0xed, 0x80 + (unit / 64 % 64) as u8, 0x80 + (unit % 64) as u8]
                }))
            }
            _ => bytes.extend(character.to_string().bytes()),
        }
    }
    [&(bytes.len() as u16).to_be_bytes(), &bytes[..]].concat()
}

fn take_java_utf(input: &mut &[u8]) -> String {
    let length = input.get_u16().into();
    let mut text = input.split_off(..length).unwrap();
    let mut units = Vec::new();
    while !text.is_empty() {
        let lead = text.get_u8();
        assert!(lead < 0xf0, "Java throws on four-byte UTF-8");
        let more = lead.leading_ones().saturating_sub(1);
        let first = u16::from(lead & (0x7f >> lead.leading_ones()));
        units.push((0..more).fold(first, |unit, _| unit * 64 + u16::from(text.get_u8() % 64)));
    }
    String::from_utf16(&units).unwrap()
}

pub(super) fn take_sized<'a>(input: &mut &'a [u8]) -> &'a [u8] {
    let length = input.get_i32().try_into().unwrap();
    input.split_off(..length).unwrap()
}

pub(crate) fn key_list(keys: &[String]) -> Vec<u8> {
    let count = (keys.len() as i32).to_be_bytes();
    count.into_iter().chain(keys.iter().flat_map(|key| java_utf(key))).collect()
}

pub(crate) fn rule_keys(keys: &[String]) -> Value {
    keys.iter().map(|key| json!({"hashString": key})).collect()
}

fn crc(covered: &[u8], data: &[u8]) -> [u8; 4] {
    let mut crc = crc32fast::Hasher::new();
    crc.update(covered);
    crc.update(data);
    crc.finalize().to_le_bytes()
}

impl Artifact {
    /// New data under one new key, with a usual map.
    pub(crate) fn new(size: usize) -> Self {
        let build = format!("build_id={}\n", next_number());
        Self { keys: vec![key()], map: BTreeMap::new(), data: data(size) }
            .with_map(&[("TARGET", "//app:lib#static"), ("ADDITIONAL_INFO", &build)])
    }

    pub(crate) fn under(self, keys: &[String]) -> Self {
        Self { keys: keys.into(), ..self }
    }

    pub(crate) fn with_map(self, entries: &[(&str, &str)]) -> Self {
        let map = entries.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        Self { map, ..self }
    }

    pub(crate) fn key(&self) -> &str {
        &self.keys[0]
    }

    pub(crate) fn blob(&self) -> Vec<u8> {
        let mut blob = key_list(&self.keys);
        blob.extend((self.map.len() as i32).to_be_bytes());
        for (name, value) in &self.map {
            blob.extend_from_slice(&[java_utf(name), sized(value.as_bytes())].concat());
        }
        blob.extend(crc(&blob, &self.data));
        blob
    }

    /// The body of a binary store.
    pub(crate) fn put_body(&self) -> Vec<u8> {
        [&key_list(&self.keys)[..], &sized(&self.blob()), &self.data].concat()
    }

    /// The struct of a thrift store.
    pub(crate) fn store_request(&self) -> Value {
        let metadata = json!({
            "ruleKeys": rule_keys(&self.keys),
            "metadata": self.map,
            "artifactPayloadMd5": md5(&self.data),
        });
        let mut message = request("store", json!({"metadata": metadata}));
        message["payloads"] = json!([{"sizeBytes": self.data.len()}]);
        message
    }

    /// Reads a binary hit, and checks what Buck checks.
    pub(super) fn from_binary_hit(mut body: &[u8], key: &str) -> Self {
        let (covered, stated_crc) = take_sized(&mut body).split_last_chunk().unwrap();
        assert_eq!(*stated_crc, crc(covered, body));
        let mut input = covered;
        let mut map = BTreeMap::new();
        let keys: Vec<_> = (0..input.get_i32()).map(|_| take_java_utf(&mut input)).collect();
        assert!(keys.iter().any(|it| it == key), "the blob lacks the requested key");
        for _ in 0..input.get_i32() {
            let name = take_java_utf(&mut input);
            let value = String::from_utf8(take_sized(&mut input).into()).unwrap();
            assert!(map.insert(name, value).is_none(), "a name repeats");
        }
        assert!(input.is_empty());
        Self { keys, map, data: body.into() }
    }

    /// Reads a thrift hit, and checks what Buck checks.
    pub(crate) fn from_thrift_hit(metadata: &Value, data: Vec<u8>) -> Self {
        assert_eq!(metadata["artifactPayloadMd5"], md5(&data));
        assert_ne!(metadata["buildTarget"], "");
        let keys = metadata["ruleKeys"].as_array().unwrap().iter();
        let keys = keys.map(|key| key["hashString"].as_str().unwrap().into()).collect();
        Self { keys, map: serde_json::from_value(metadata["metadata"].clone()).unwrap(), data }
    }
}

impl fmt::Debug for Artifact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let size = self.data.len();
        let crc = crc32fast::hash(&self.data);
        write!(f, "{:?} {:.80?}, {size} bytes with CRC {crc:x}", self.keys, self.map)
    }
}
