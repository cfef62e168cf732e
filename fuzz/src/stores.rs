//! What comes back from a store: its replies, and what it holds.

use crate::{Target, owned};

/// Replies of Ignite's thin client port and of its REST API.
pub const IGNITE_REPLIES: Target = Target::new(ignite_replies, writeonce_ignite::fuzz::reply);
/// Memcached's replies, and the list of a discovery endpoint.
pub const MEMCACHED_REPLIES: Target =
    Target::new(memcached_replies, writeonce_memcached::fuzz::reply);
/// The end of an artifact's file, and a frame of the index.
pub const DISK_RECORDS: Target = Target::new(disk_records, |data| {
    writeonce_disk::fuzz::label(data) | writeonce_disk::fuzz::index_frame(data)
});
/// Prebid's entries, Buck's records and manifests, the heads of chunked and S3 artifacts, and
/// S3's XML.
pub const VALUES: Target = Target::new(values, |data| {
    writeonce_prebid::fuzz::stored(data)
        | writeonce_buck::fuzz::stored(data)
        | writeonce_core::artifact::fuzz::head(data)
        | writeonce_s3::fuzz::head(data)
        | writeonce_s3::fuzz::reply(data)
});

fn ignite_replies() -> Vec<Vec<u8>> {
    owned::<&[u8]>(&[
        b"\0\0\x65",
        b"\0\0\x01",
        b"\x02\0new topology\x09\x05\0\0\0value",
        br#"{"successStatus":0,"error":null,"sessionToken":"t","response":"v\u00e9"}"#,
        br#"{"successStatus":0,"error":"","response":true}"#,
    ])
}

fn memcached_replies() -> Vec<Vec<u8>> {
    owned(&[
        "VALUE key 0 5\r\nvalue\r\nEND\r\n",
        "NOT_STORED\r\nSTORED\r\n",
        "SERVER_ERROR object too large for cache\r\n",
        "DELETED\r\n",
        "VERSION 1.6.18\r\n",
        "CONFIG cluster 0 40\r\n12\na.example|10.0.0.1|11211 b||11212\n\r\nEND\r\n",
    ])
}

fn disk_records() -> Vec<Vec<u8>> {
    let record = [&[1; 53][..], b"\x01\0", &[2; 16]].concat();
    vec![writeonce_disk::fuzz::sample_label(), record.repeat(2)]
}

fn values() -> Vec<Vec<u8>> {
    let upload = &[7; 16][..];
    let size_and_metadata = b"\0\0\0\0\0\0\0\xfa\0\0\0\x02";
    let times = [1; 16];
    owned::<&[u8]>(&[
        b"xml<VAST/>",
        b"<R><IsTruncated>false</IsTruncated><Code></Code><Message>m</Message></R>",
        b"\x0f\x10json1\x19\x01",
        br#"{"id":"a","prefix":"p","payload":{"type":"xml","key":"k","value":"\u003ca/\u003e"}}"#,
        b"\x01\x01\0\0\0\x01\0\0\0\0\x10\0\0\0\x01\0\x02ab\0\0\0\0crc!",
        b"\0\0\0\x01a\0\0\0\0",
        &[upload, size_and_metadata, b"\0\0\0\x64\0\x04\x01\x07", &times, b"hi"].concat(),
        &[b"\x01\x01\x07\x01", upload, size_and_metadata, &times, b"hi"].concat(),
    ])
}
