//! Finds the blobs that Bazel's messages name. It copies nothing, so a large message costs no more
//! memory than a small one.

use std::ops::RangeInclusive;

use super::{Digest, Outputs};

/// A field's number at each depth, down to a `Digest` message.
type Route = &'static [u64];

/// In an `ActionResult`: each output file, standard output and standard error.
const FILES_OF_ACTION: &[Route] = &[&[2, 2], &[6], &[8]];
/// In an `ActionResult`: the `Tree` of each output directory.
const TREES_OF_ACTION: &[Route] = &[&[3, 3]];
/// In a `Tree`: each file of the root and of the directories under it.
const FILES_OF_TREE: &[Route] = &[&[1, 1, 2], &[2, 1, 2]];

const HASH_OF_DIGEST: u64 = 1;
/// Of these, only the exit code is a number.
const FIELDS_OF_ACTION: RangeInclusive<u64> = 2..=12;
const EXIT_CODE_OF_ACTION: u64 = 4;

/// `None` if it is no `ActionResult`, or one that says nothing at all. Much that is none has the
/// form of some message, so the known fields must be of their types.
pub(super) fn outputs(result: &[u8]) -> Option<Outputs> {
    let mut says_anything = false;
    each_field(result, |number, content| {
        let is_known = FIELDS_OF_ACTION.contains(&number);
        says_anything |= is_known;
        (!is_known || content.is_none() == (number == EXIT_CODE_OF_ACTION)).then_some(())
    })?;
    let files = digests(result, FILES_OF_ACTION)?;
    let trees = digests(result, TREES_OF_ACTION)?;
    says_anything.then_some(Outputs { files, trees })
}

/// `None` if it is malformed.
pub(super) fn files_of_tree(tree: &[u8]) -> Option<Vec<Digest>> {
    digests(tree, FILES_OF_TREE)
}

/// The digests at the ends of `routes`, without repeats.
fn digests(message: &[u8], routes: &[Route]) -> Option<Vec<Digest>> {
    let mut found = Vec::new();
    routes.iter().try_for_each(|route| follow(message, route, &mut found))?;
    found.sort_unstable();
    found.dedup();
    Some(found)
}

fn follow(message: &[u8], route: &[u64], found: &mut Vec<Digest>) -> Option<()> {
    each_field(message, |number, content| {
        match (route.split_first(), content) {
            (Some((&field, deeper)), Some(content)) if field == number => {
                follow(content, deeper, found)?
            }
            (None, Some(content)) if number == HASH_OF_DIGEST => {
                found.push(Digest::parse(content)?)
            }
            _ => {}
        }
        Some(())
    })
}

/// Shows `visit` each field's number, and its bytes unless it is a number.
fn each_field(
    mut message: &[u8],
    mut visit: impl FnMut(u64, Option<&[u8]>) -> Option<()>,
) -> Option<()> {
    while !message.is_empty() {
        let tag = varint(&mut message).filter(|tag| tag >> 3 != 0)?;
        let length = match tag & 7 {
            0 => varint(&mut message).map(|_| 0)?,
            1 => 8,
            2 => usize::try_from(varint(&mut message)?).ok()?,
            5 => 4,
            _ => return None,
        };
        let content = message.split_off(..length)?;
        visit(tag >> 3, (tag & 7 == 2).then_some(content))?;
    }
    Some(())
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let length = bytes.iter().take(10).position(|byte| byte & 0x80 == 0)? + 1;
    let digits = bytes.split_off(..length)?.iter().rev();
    Some(digits.fold(0, |number, digit| number << 7 | u64::from(digit & 0x7f)))
}
