//! NNG's frames, and the MessagePack in them.

use writeonce_core::artifact::Chunked;
use writeonce_rninja::{Rninja, RninjaConfig};

use crate::Target;
use crate::services::{block_on, store};

/// All that a peer sends after its greeting.
pub const FRAMES: Target = Target::new(samples, |data| block_on(converse(data)));

/// The BLAKE3 of no bytes.
const HASH: &[u8] = b"\xd9\x40af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262";

fn frame(request: &[&[u8]]) -> Vec<u8> {
    let body = [&b"\0\0\0\x01\x80\0\0\x01\x93\x01\x92\xa1t\xc0"[..], &request.concat()].concat();
    [&(body.len() as u64).to_be_bytes()[..], &body].concat()
}

fn samples() -> Vec<Vec<u8>> {
    let entry = frame(&[b"\x81\xa9PushEntry\x92\xa1k\x94\xa2cc\x91\x92\xa1o", HASH, b"\x07\x05"]);
    let chunk = |rest| frame(&[b"\x81\xa8PushBlob\x94", HASH, rest]);
    vec![
        [frame(&[b"\xa4Ping"]), frame(&[b"\xa5Stats"])].concat(),
        [entry, frame(&[b"\x81\xa6Lookup\x81\xa3key\xa1k"]), frame(&[b"\x81\x00\x91\x91\xa1k"])]
            .concat(),
        [chunk(b"\x90\0\0"), frame(&[b"\x81\xb0PushBlobComplete\x92", HASH, b"\xa0"])].concat(),
        [chunk(b"\xc4\x02ab\x04\x09"), chunk(b"\x92\x01\x02\0\x09")].concat(),
        frame(&[b"\x81\xa9PullBlobs\x91\x91", HASH]),
    ]
}

async fn converse(data: &[u8]) -> bool {
    let rninja = Rninja::new(Chunked::new(store()), RninjaConfig::default());
    let sent = [b"\0SP\0\0\x30\0\0", data].concat();
    let mut received = Vec::new();
    let stream = tokio::io::join(&sent[..], &mut received);
    let outcome = rninja.serve_nng(stream, std::future::pending()).await;
    // Whatever came in, only whole frames go out.
    let mut rest = &received[8..];
    let mut replies = 0;
    while let Some((length, after)) = rest.split_first_chunk() {
        rest = &after[u64::from_be_bytes(*length) as usize..];
        replies += 1;
    }
    assert!(rest.is_empty());
    outcome.is_ok() && replies > 0
}
