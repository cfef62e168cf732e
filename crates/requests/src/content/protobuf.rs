//! Finds the blobs that Bazel's messages name. It copies nothing, so a large message costs no more
//! memory than a small one.

use super::Digest;

/// A field's number at each depth, down to a `Digest` message.
pub(super) type Route = &'static [u64];

/// In an `ActionResult`: each output file, standard output and standard error.
pub(super) const FILES_OF_ACTION: &[Route] = &[&[2, 2], &[6], &[8]];
/// In an `ActionResult`: the `Tree` of each output directory.
pub(super) const TREES_OF_ACTION: &[Route] = &[&[3, 3]];
/// In a `Tree`: each file of the root and of the directories under it.
pub(super) const FILES_OF_TREE: &[Route] = &[&[1, 1, 2], &[2, 1, 2]];

const HASH_OF_DIGEST: u64 = 1;

/// The digests at the ends of `routes`, without repeats. `None` if the message is malformed.
pub(super) fn digests(message: &[u8], routes: &[Route]) -> Option<Vec<Digest>> {
    let mut found = Vec::new();
    routes.iter().try_for_each(|route| follow(message, route, &mut found))?;
    found.sort_unstable();
    found.dedup();
    Some(found)
}

fn follow(mut message: &[u8], route: &[u64], found: &mut Vec<Digest>) -> Option<()> {
    while !message.is_empty() {
        let tag = varint(&mut message)?;
        let length = match tag & 7 {
            0 => varint(&mut message).map(|_| 0)?,
            1 => 8,
            2 => usize::try_from(varint(&mut message)?).ok()?,
            5 => 4,
            _ => return None,
        };
        let content = message.split_off(..length)?;
        match route.split_first() {
            _ if tag & 7 != 2 => {}
            Some((&field, deeper)) if field == tag >> 3 => follow(content, deeper, found)?,
            None if tag >> 3 == HASH_OF_DIGEST => found.push(Digest::parse(content)?),
            _ => {}
        }
    }
    Some(())
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let length = bytes.iter().take(10).position(|byte| byte & 0x80 == 0)? + 1;
    let digits = bytes.split_off(..length)?.iter().rev();
    Some(digits.fold(0, |number, digit| number << 7 | u64::from(digit & 0x7f)))
}
