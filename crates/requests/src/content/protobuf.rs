//! Checks Bazel's messages, and finds the blobs that they name. It copies nothing else, so what it
//! keeps is smaller than the message.

use super::{Digest, Outputs, Reference};

/// What a field holds.
enum Kind {
    Number,
    Bytes,
    Text,
    FileDigest,
    TreeDigest,
    Message(&'static Schema),
}

struct Schema {
    /// By their numbers. Any other is skipped.
    fields: &'static [(u64, Kind)],
    /// Unless there are none, one of these must be there.
    needs: &'static [u64],
}

const ANY: Kind = Kind::Message(&Schema { fields: &[], needs: &[] });
const SYMLINK: Kind =
    Kind::Message(&Schema { fields: &[(1, Kind::Text), (2, Kind::Text)], needs: &[] });
const FILE: Kind =
    Kind::Message(&Schema { fields: &[(1, Kind::Text), (2, Kind::FileDigest)], needs: &[2] });
const OUTPUT_DIRECTORY: Kind =
    Kind::Message(&Schema { fields: &[(1, Kind::Text), (3, Kind::TreeDigest)], needs: &[3] });
const DIRECTORY: Kind =
    Kind::Message(&Schema { fields: &[(1, FILE), (2, ANY), (3, SYMLINK)], needs: &[] });
const TREE: Schema = Schema { fields: &[(1, DIRECTORY), (2, DIRECTORY)], needs: &[] };
const ACTION_RESULT: Schema = Schema {
    fields: &[
        (2, FILE),
        (3, OUTPUT_DIRECTORY),
        // The exit code, standard output and standard error.
        (4, Kind::Number),
        (5, Kind::Bytes),
        (6, Kind::FileDigest),
        (7, Kind::Bytes),
        (8, Kind::FileDigest),
        // How it was executed.
        (9, ANY),
        (10, SYMLINK),
        (11, SYMLINK),
        (12, SYMLINK),
    ],
    needs: &[2, 3, 5, 6, 7, 8, 9, 10, 11, 12],
};

enum Value<'a> {
    Number(u64),
    Bytes(&'a [u8]),
}

/// `None` if it is not protobuf.
pub(super) fn outputs_of_result(result: &[u8]) -> Option<Outputs> {
    outputs(result, &ACTION_RESULT)
}

/// `None` if it is not protobuf.
pub(super) fn outputs_of_tree(tree: &[u8]) -> Option<Outputs> {
    outputs(tree, &TREE)
}

fn outputs(message: &[u8], schema: &Schema) -> Option<Outputs> {
    let mut found = Outputs::default();
    read(message, schema, &mut found)?;
    for references in [&mut found.files, &mut found.trees] {
        references.sort_unstable();
        references.dedup();
    }
    Some(found)
}

fn read(mut message: &[u8], schema: &Schema, found: &mut Outputs) -> Option<()> {
    let mut has_what_it_needs = schema.needs.is_empty();
    while !message.is_empty() {
        let (number, value) = field(&mut message)?;
        let Some((_, kind)) = schema.fields.iter().find(|(known, _)| *known == number) else {
            continue;
        };
        has_what_it_needs |= schema.needs.contains(&number);
        let is_sound = match (kind, value) {
            (Kind::Number, Value::Number(_)) | (Kind::Bytes, Value::Bytes(_)) => true,
            (Kind::Text, Value::Bytes(text)) => str::from_utf8(text).is_ok(),
            (Kind::FileDigest, Value::Bytes(it)) => {
                reference(it).map(|it| found.files.push(it)).is_some()
            }
            (Kind::TreeDigest, Value::Bytes(it)) => {
                reference(it).map(|it| found.trees.push(it)).is_some()
            }
            (Kind::Message(inner), Value::Bytes(it)) => read(it, inner, found).is_some(),
            _ => false,
        };
        found.is_unfit_for_bazel |= !is_sound;
    }
    found.is_unfit_for_bazel |= !has_what_it_needs;
    Some(())
}

/// Reads a `Digest` message.
fn reference(mut message: &[u8]) -> Option<Reference> {
    let mut digest = None;
    let mut size = 0;
    while !message.is_empty() {
        match field(&mut message)? {
            (1, Value::Bytes(hash)) => digest = Digest::parse(hash),
            (2, Value::Number(bytes)) => size = bytes,
            _ => {}
        }
    }
    Some(Reference { digest: digest?, size })
}

/// Takes the next field, and gives its number. No known field has a fixed width.
fn field<'a>(message: &mut &'a [u8]) -> Option<(u64, Value<'a>)> {
    let tag = varint(message).filter(|tag| tag >> 3 != 0)?;
    let value = match tag & 7 {
        0 => Value::Number(varint(message)?),
        1 => message.split_off(..8).map(|_| Value::Number(0))?,
        2 => {
            let length = usize::try_from(varint(message)?).ok()?;
            Value::Bytes(message.split_off(..length)?)
        }
        5 => message.split_off(..4).map(|_| Value::Number(0))?,
        _ => return None,
    };
    Some((tag >> 3, value))
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let length = bytes.iter().take(10).position(|byte| byte & 0x80 == 0)? + 1;
    let digits = bytes.split_off(..length)?.iter().rev();
    Some(digits.fold(0, |number, digit| number << 7 | u64::from(digit & 0x7f)))
}
