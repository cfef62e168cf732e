//! Checks Bazel's messages, and finds the blobs that they name. It copies nothing else, so what it
//! keeps is smaller than the message.

use super::protobuf::{Field, Value, fields};
use super::{Blob, Digest, Function};

/// The largest result or directory that is looked into.
pub(super) const MAX_MESSAGE_BYTES: u64 = 16 << 20;

/// The blobs that a result, a tree or a directory names.
#[derive(Default)]
pub(super) struct Outputs {
    pub(super) files: Vec<Blob>,
    /// Files whose data is in the message too.
    pub(super) inlined: Vec<Blob>,
    /// `Tree` messages.
    pub(super) trees: Vec<Blob>,
    /// `Directory` messages.
    pub(super) directories: Vec<Blob>,
    /// Whether Bazel would fail on the message, or find nothing in it.
    pub(super) is_malformed: bool,
}

/// What a field holds.
enum Kind {
    Number,
    Bytes,
    Text,
    /// The field with this number may hold its data.
    FileDigest {
        inlined_in: u64,
    },
    TreeDigest,
    /// It is not needed if the field with this number is there.
    DirectoryDigest {
        unless: u64,
    },
    Message(&'static Schema),
}

struct Schema {
    /// By their numbers. Any other is skipped.
    fields: &'static [(u64, Kind)],
    /// Unless there are none, one of these must be there.
    needs: &'static [u64],
}

/// No field has this number.
const NONE: u64 = 0;
const ANY: Kind = Kind::Message(&Schema { fields: &[], needs: &[] });
const SYMLINK: Kind =
    Kind::Message(&Schema { fields: &[(1, Kind::Text), (2, Kind::Text)], needs: &[] });
const FILE: Kind = Kind::Message(&Schema {
    fields: &[(1, Kind::Text), (2, Kind::FileDigest { inlined_in: NONE })],
    needs: &[2],
});
const OUTPUT_FILE: Kind = Kind::Message(&Schema {
    fields: &[(1, Kind::Text), (2, Kind::FileDigest { inlined_in: 5 })],
    needs: &[2],
});
const OUTPUT_DIRECTORY: Kind = Kind::Message(&Schema {
    fields: &[(1, Kind::Text), (3, Kind::TreeDigest), (5, Kind::DirectoryDigest { unless: 3 })],
    needs: &[3, 5],
});
const SUBDIRECTORY: Kind = Kind::Message(&Schema {
    fields: &[(1, Kind::Text), (2, Kind::DirectoryDigest { unless: NONE })],
    needs: &[],
});
const DIRECTORY: Schema =
    Schema { fields: &[(1, FILE), (2, SUBDIRECTORY), (3, SYMLINK)], needs: &[] };
const TREE: Schema = Schema {
    fields: &[(1, Kind::Message(&DIRECTORY)), (2, Kind::Message(&DIRECTORY))],
    needs: &[],
};
const ACTION_RESULT: Schema = Schema {
    fields: &[
        (2, OUTPUT_FILE),
        (3, OUTPUT_DIRECTORY),
        // The exit code, standard output and standard error.
        (4, Kind::Number),
        (5, Kind::Bytes),
        (6, Kind::FileDigest { inlined_in: 5 }),
        (7, Kind::Bytes),
        (8, Kind::FileDigest { inlined_in: 7 }),
        // How it was executed.
        (9, ANY),
        (10, SYMLINK),
        (11, SYMLINK),
        (12, SYMLINK),
    ],
    needs: &[2, 3, 5, 6, 7, 8, 9, 10, 11, 12],
};

/// Whether `result` is an `ActionResult` that a client could use, with digests of `function`.
pub fn is_sound_result(result: &[u8], function: Function) -> bool {
    of_result(result, function).is_some_and(|outputs| !outputs.is_malformed)
}

/// `None` if it is not protobuf.
pub(super) fn of_result(result: &[u8], function: Function) -> Option<Outputs> {
    outputs(result, &ACTION_RESULT, function)
}

/// `None` if it is not protobuf.
pub(super) fn of_tree(tree: &[u8], function: Function) -> Option<Outputs> {
    outputs(tree, &TREE, function)
}

/// `None` if it is not protobuf.
pub(super) fn of_directory(directory: &[u8], function: Function) -> Option<Outputs> {
    outputs(directory, &DIRECTORY, function)
}

fn outputs(message: &[u8], schema: &Schema, function: Function) -> Option<Outputs> {
    let mut found = Outputs::default();
    read(message, schema, function, &mut found)?;
    for blobs in [&mut found.files, &mut found.trees, &mut found.directories] {
        blobs.sort_unstable();
        blobs.dedup();
    }
    Some(found)
}

fn read(message: &[u8], schema: &Schema, function: Function, found: &mut Outputs) -> Option<()> {
    let mut has_what_it_needs = schema.needs.is_empty();
    let filled = filled_fields(message)?;
    for Field { number, value, .. } in fields(message).flatten() {
        let Some((_, kind)) = schema.fields.iter().find(|(known, _)| *known == number) else {
            continue;
        };
        has_what_it_needs |= schema.needs.contains(&number);
        let add = |digest, list: &mut Vec<Blob>| blob(digest, function).map(|it| list.push(it));
        let is_sound = match (kind, value) {
            (Kind::Number, Value::Number(_)) | (Kind::Bytes, Value::Bytes(_)) => true,
            (Kind::Text, Value::Bytes(text)) => str::from_utf8(text).is_ok(),
            (&Kind::FileDigest { inlined_in }, Value::Bytes(it)) => {
                let is_inlined = filled[inlined_in as usize];
                add(it, if is_inlined { &mut found.inlined } else { &mut found.files }).is_some()
            }
            (Kind::TreeDigest, Value::Bytes(it)) => add(it, &mut found.trees).is_some(),
            (&Kind::DirectoryDigest { unless }, Value::Bytes(it)) => {
                filled[unless as usize] || add(it, &mut found.directories).is_some()
            }
            (Kind::Message(inner), Value::Bytes(it)) => read(it, inner, function, found).is_some(),
            _ => false,
        };
        found.is_malformed |= !is_sound;
    }
    found.is_malformed |= !has_what_it_needs;
    Some(())
}

/// For each of the first numbers, whether a field with it holds any bytes.
fn filled_fields(message: &[u8]) -> Option<[bool; 8]> {
    let mut filled = [false; 8];
    for field in fields(message) {
        if let Field { number: number @ ..8, value: Value::Bytes([_, ..]), .. } = field? {
            filled[number as usize] = true;
        }
    }
    Some(filled)
}

/// Reads a `Digest` message.
fn blob(message: &[u8], function: Function) -> Option<Blob> {
    let mut digest = None;
    let mut size = 0;
    for field in fields(message) {
        match field? {
            Field { number: 1, value: Value::Bytes(hash), .. } => {
                digest = Digest::parse(function, hash);
            }
            Field { number: 2, value: Value::Number(bytes), .. } => size = bytes,
            _ => {}
        }
    }
    i64::try_from(size).ok()?;
    Some(Blob { digest: digest?, size })
}
