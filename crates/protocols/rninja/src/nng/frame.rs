//! The framing of REQ0 and REP0 over TCP, as pure functions of bytes.

use super::message::{self, Reply};

pub(super) const REQ_GREETING: [u8; 8] = *b"\0SP\0\0\x30\0\0";
pub(super) const REP_GREETING: [u8; 8] = *b"\0SP\0\0\x31\0\0";
pub(super) const MAX_FRAME_BYTES: usize = 32 << 20;
/// Seven hops, and the request's id.
const MAX_ROUTING_WORDS: usize = 8;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Routed<'a> {
    /// The reply repeats `routing`.
    Request {
        routing: &'a [u8],
        body: &'a [u8],
    },
    /// NNG takes it for a loop among devices, and drops it without a reply.
    TooManyHops,
    NoRequestId,
}

/// Splits a frame, without its length, after the first word whose top bit is set.
pub(super) fn route(frame: &[u8]) -> Routed<'_> {
    let (words, _) = frame.as_chunks::<4>();
    match words.iter().take(MAX_ROUTING_WORDS).position(|word| word[0] & 0x80 != 0) {
        Some(hops) => {
            let (routing, body) = frame.split_at(4 * (hops + 1));
            Routed::Request { routing, body }
        }
        None if words.len() >= MAX_ROUTING_WORDS => Routed::TooManyHops,
        None => Routed::NoRequestId,
    }
}

/// A whole frame, with its length.
pub(super) fn encode(routing: &[u8], reply: &Reply) -> Vec<u8> {
    let mut frame = message::encode_after(&[&[0; 8], routing].concat(), reply);
    let (length, rest) = frame.split_at_mut(8);
    length.copy_from_slice(&(rest.len() as u64).to_be_bytes());
    frame
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seven_hops_are_answered_and_eight_are_not() {
        let frame = |hops| [&vec![1; 4 * hops][..], b"\x80\0\0\x01body"].concat();
        for hops in [0, 7] {
            let frame = frame(hops);
            let routing = &frame[..4 * hops + 4];
            assert_eq!(route(&frame), Routed::Request { routing, body: b"body" });
        }
        assert_eq!(route(&frame(8)), Routed::TooManyHops);
        for short in [&b""[..], b"\x80\0\0", b"\0\0\0\x01\x80"] {
            assert_eq!(route(short), Routed::NoRequestId);
        }
    }
}
