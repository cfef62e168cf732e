//! Thrift's four encodings, for the few types that Buck's structs use. The published crates have no
//! JSON, and allocate what a length claims.

mod binary;
mod compact;
mod json_reader;
mod json_text;
mod json_writer;
pub(crate) mod messages;
mod packed;
mod value;

use bytes::Bytes;

use self::binary::Binary;
use self::compact::Compact;
use self::json_reader::JsonReader;
use self::json_writer::JsonWriter;
use self::packed::{PackedReader, PackedWriter};
pub(crate) use self::value::{TextMap, Value};
use super::{Malformed, Result};

/// The most items in a list or map that is decoded. An item takes a byte on the wire, and dozens
/// in memory.
pub(crate) const MAX_ITEMS: usize = 100_000;
pub(super) const TOO_MANY_ITEMS: Malformed = Malformed("a list or map has more than 100000 items");

/// How deep a field that is skipped may nest. Known fields nest no deeper than their types.
const MAX_DEPTH: usize = 64;
const TOO_DEEP: Malformed = Malformed("it is nested too deeply");
const WRONG_ITEMS: Malformed = Malformed("a list or map holds the wrong type");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encoding {
    Compact,
    Binary,
    Json,
    SimpleJson,
}

/// Which JSON it is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Flavour {
    /// Fields go by id, and values carry their type.
    Tagged,
    /// Ordinary JSON, with fields by name.
    Simple,
}

impl Encoding {
    pub(super) const ALL: [Self; 4] = [Self::Compact, Self::Binary, Self::Json, Self::SimpleJson];

    /// Reads `X-Thrift-Protocol`.
    pub(crate) fn named(name: &[u8]) -> Result<Self> {
        let found =
            Self::ALL.into_iter().find(|it| name.eq_ignore_ascii_case(it.name().as_bytes()));
        found.ok_or(Malformed("X-Thrift-Protocol must be compact, binary, json or simple_json"))
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Compact => "compact",
            Self::Binary => "binary",
            Self::Json => "json",
            Self::SimpleJson => "simple_json",
        }
    }

    /// Reads one bare struct that fills `bytes`. Unknown fields are skipped.
    pub(crate) fn decode<T: Value>(self, bytes: &Bytes) -> Result<T> {
        match self {
            Self::Compact => PackedReader::<Compact>::read_all(bytes),
            Self::Binary => PackedReader::<Binary>::read_all(bytes),
            Self::Json => JsonReader::read_all(bytes, Flavour::Tagged),
            Self::SimpleJson => JsonReader::read_all(bytes, Flavour::Simple),
        }
    }

    pub(crate) fn encode(self, value: &impl Value) -> Vec<u8> {
        let mut out = Vec::new();
        self.append(&mut out, value);
        out
    }

    /// The struct behind its length, as a hybrid body starts.
    pub(crate) fn frame(self, value: &impl Value) -> Vec<u8> {
        let mut out = vec![0; 4];
        self.append(&mut out, value);
        let length = (out.len() - 4) as u32;
        out[..4].copy_from_slice(&length.to_be_bytes());
        out
    }

    fn append(self, out: &mut Vec<u8>, value: &impl Value) {
        match self {
            Self::Compact => value.write(&mut PackedWriter::<Compact>::new(out)),
            Self::Binary => value.write(&mut PackedWriter::<Binary>::new(out)),
            Self::Json => value.write(&mut JsonWriter::new(out, Flavour::Tagged)),
            Self::SimpleJson => value.write(&mut JsonWriter::new(out, Flavour::Simple)),
        }
    }
}
