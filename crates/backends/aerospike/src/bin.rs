//! Carries any bytes in a string bin.
//!
//! Prebid Cache Go keeps Snappy blocks in string bins, and the server stores them as they are. The
//! client can send such a string, but fails on any reply that holds one. So a read asks the server
//! for an expression, which inserts the string into an empty blob: the same bytes come back as a
//! blob, in the same single round trip.

use aerospike::expressions::{self as exp, bitwise};
use aerospike::operations::Operation;
use aerospike::operations::bitwise::BitPolicy;
use aerospike::operations::exp::{ExpReadFlags, read_exp};
use aerospike::{ParticleType, Record, Value};
use bytes::Bytes;
use writeonce_core::{Error, Result};

pub(crate) fn encode(value: Bytes, binary_as_blob: bool) -> Value {
    if binary_as_blob && std::str::from_utf8(&value).is_err() {
        Value::Blob(value.into())
    } else {
        Value::Unknown(ParticleType::String as u8, value.into())
    }
}

/// Reads a string or blob bin as a blob, under the bin's name. Any other bin reads as nil.
pub(crate) fn read_as_blob(bin: &str) -> Operation {
    let empty = || exp::blob_val(Vec::new());
    let blob_or_string = exp::cond(vec![
        exp::eq(exp::bin_type(bin), exp::int_val(ParticleType::Blob as i64)),
        exp::blob_bin(bin),
        // The server refuses to insert nothing.
        exp::eq(exp::string_bin(bin), exp::string_val("")),
        empty(),
        bitwise::insert(&BitPolicy::default(), exp::int_val(0), exp::string_bin(bin), empty()),
    ]);
    read_exp(bin, blob_or_string, ExpReadFlags::EVAL_NO_FAIL)
}

pub(crate) fn decode(mut record: Record, bin: &str) -> Result<Bytes> {
    match record.bins.swap_remove(bin) {
        Some(Value::Blob(bytes)) => Ok(bytes.into()),
        Some(Value::String(text)) => Ok(text.into()),
        _ => Err(Error::corrupt(format!("the record has no string or blob in bin {bin:?}"))),
    }
}
