//! What the fuzz targets check. Each function tells whether its input was accepted.

use bytes::Bytes;
use serde_json::value::RawValue;
use writeonce_core::Ttl;

use crate::codec::request::JsonLibrary;
use crate::codec::stored::{self, Format};
use crate::codec::{module_entry, request, wrapper};

/// The body of a `POST`, on either route and in either library.
pub fn body(data: &[u8]) -> bool {
    let batches = [JsonLibrary::Go, JsonLibrary::Java].map(|library| batch(data, library));
    module_entry::parse(data).is_ok() || batches.contains(&true)
}

fn batch(data: &[u8], library: JsonLibrary) -> bool {
    let mut batch = match request::parse(data, 10, library) {
        Ok(batch) => batch,
        Err(malformed) => {
            assert!(malformed.within(data).to_string().contains(" at line "));
            return false;
        }
    };
    assert!(batch.puts.len() <= batch.count.min(10));
    for put in batch.puts.iter().filter(|put| !put.value.is_empty()) {
        // Where serde_json can read a value at all, it must read the same.
        if let Ok(value) = str::from_utf8(put.value) {
            assert!(serde_json::from_str::<&RawValue>(value).is_ok(), "{value} is not JSON");
        }
        if put.kind == Format::Json.name() {
            assert!(str::from_utf8(put.value).is_ok());
        }
        let xml = put.text(Format::Xml, false, &mut batch.texts);
        assert_eq!(xml.is_some(), put.value.starts_with(b"\""));
        if let (Some(xml), Ok(text)) = (xml, serde_json::from_slice::<String>(put.value)) {
            assert_eq!(batch.texts[xml], *format!("xml{text}").as_bytes());
        }
    }
    true
}

/// A value found in the store, in Go's format or Java's.
pub fn stored(data: &[u8]) -> bool {
    let in_go = stored::decode(Bytes::copy_from_slice(data)).inspect(|(format, value)| {
        let plain = [format.name().as_bytes(), value].concat();
        let unpacked = || snap::raw::Decoder::new().decompress_vec(data).ok();
        assert!(plain == data || Some(plain) == unpacked());
    });
    let in_java = wrapper::unwrap(data).ok().flatten().inspect(|payload| {
        let again = payload.wrap("id", "prefix", Ttl::FOREVER);
        assert_eq!(wrapper::unwrap(again.as_bytes()).unwrap().as_ref(), Some(payload));
    });
    in_go.is_some() || in_java.is_some()
}
