//! What the fuzz targets check.

use writeonce_core::{Bytes, Entry, Key, Ttl, WriteMode};

use crate::command::{Answer, Command};
use crate::{rest, thin};

/// A reply on either transport, to every command. Tells whether it answers any.
pub fn reply(data: &[u8]) -> bool {
    let frame = Bytes::copy_from_slice(data);
    let _ = (thin::codec::check_handshake(frame.clone()), thin::codec::check_probe(frame.clone()));
    let entry = Entry::new(Key::new("key").unwrap(), "value", Ttl::FOREVER);
    let mut is_answer = false;
    for command in [
        Command::Get(&entry.key),
        Command::Put(&entry, WriteMode::Create),
        Command::Put(&entry, WriteMode::Replace),
        Command::Contains(&entry.key),
        Command::Delete(&entry.key),
        Command::CreateCache,
    ] {
        let by_rest = rest::codec::Reply::parse(data, Some(command));
        let answers = [
            thin::codec::answer(frame.clone(), command),
            by_rest.and_then(|it| it.answer(command)),
        ];
        for answer in answers.into_iter().flatten() {
            assert_eq!(matches!(answer, Answer::Value(_)), matches!(command, Command::Get(_)));
            is_answer = true;
        }
    }
    is_answer
}
