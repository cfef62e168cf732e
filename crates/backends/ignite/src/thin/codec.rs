//! Commands as frames, and frames as answers. Every number is little-endian.

use bytes::{Buf, BufMut};
use writeonce_core::config::Secret;
use writeonce_core::{Bytes, WriteMode};

use crate::command::{Answer, Command};
use crate::failure::{Failure, Kind};

/// The first version with an expiry for each write, which Ignite 2.8 brought.
const VERSION: [i16; 3] = [1, 6, 0];
const HANDSHAKE: u8 = 1;
const THIN_CLIENT: u8 = 2;

const OP_GET: i16 = 1000;
const OP_PUT: i16 = 1001;
const OP_PUT_IF_ABSENT: i16 = 1002;
const OP_CONTAINS_KEY: i16 = 1011;
const OP_REMOVE_KEY: i16 = 1016;
const OP_GET_OR_CREATE_CACHE: i16 = 1052;
const OP_GET_BINARY_TYPE: i16 = 3002;

const TYPE_STRING: u8 = 9;
const TYPE_NULL: u8 = 101;

const REQUEST_HAS_EXPIRY: u8 = 4;
const EXPIRY_NEVER: i64 = -1;
const EXPIRY_UNCHANGED: i64 = -2;

const REPLY_IS_ERROR: u16 = 1;
const REPLY_HAS_TOPOLOGY: u16 = 2;

/// A cache as requests name it.
pub(super) struct Cache {
    name: String,
    id: i32,
}

impl Cache {
    /// The id is Java's `String.hashCode` of the name, with 1 in place of 0.
    pub(super) fn named(name: &str) -> Self {
        let step = |hash: i32, unit: u16| hash.wrapping_mul(31).wrapping_add(unit.into());
        let hash = name.encode_utf16().fold(0, step);
        Self { name: name.into(), id: if hash == 0 { 1 } else { hash } }
    }
}

/// What `write` writes, after its length. The store's limits keep every length far below 2 GiB.
fn frame(capacity: usize, write: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut frame = Vec::with_capacity(capacity);
    frame.put_u32_le(0);
    write(&mut frame);
    let length = (frame.len() - 4) as u32;
    frame[..4].copy_from_slice(&length.to_le_bytes());
    frame
}

fn put_string(frame: &mut Vec<u8>, text: &[u8]) {
    frame.put_u8(TYPE_STRING);
    frame.put_u32_le(text.len() as u32);
    frame.put_slice(text);
}

pub(super) fn handshake(login: Option<(String, Secret)>) -> Vec<u8> {
    frame(64, |frame| {
        frame.put_u8(HANDSHAKE);
        VERSION.into_iter().for_each(|part| frame.put_i16_le(part));
        frame.put_u8(THIN_CLIENT);
        if let Some((user, password)) = login {
            put_string(frame, user.as_bytes());
            put_string(frame, password.expose().as_bytes());
        }
    })
}

pub(crate) fn check_handshake(mut reply: Bytes) -> Result<(), Failure> {
    match reply.try_get_u8() {
        Ok(1) => return Ok(()),
        Ok(0) => {}
        _ => return Err(foreign()),
    }
    let mut part = || reply.try_get_i16_le().map_err(|_| foreign());
    let offered = [part()?, part()?, part()?];
    // A node that refuses for another reason offers version 0.0.0, or its newest.
    if offered[0] > 0 && offered < VERSION {
        return Err(Failure::new(
            Kind::Other,
            "the thin client protocol needs Ignite 2.8 or later",
        ));
    }
    Err(refusal(&mut reply, None))
}

/// A request that needs no permission and touches no cache. As the first on a connection, it makes
/// the node tell which version of the cluster's layout it has.
pub(super) fn probe() -> Vec<u8> {
    frame(18, |frame| {
        frame.put_i16_le(OP_GET_BINARY_TYPE);
        frame.put_u64_le(0);
        frame.put_i32_le(0);
    })
}

/// A node takes connections before it has a layout. It then denies that caches exist, and a
/// request to create one makes its start fail.
pub(crate) fn check_probe(mut reply: Bytes) -> Result<(), Failure> {
    let _id = reply.try_get_u64_le();
    let flags = reply.try_get_u16_le().map_err(|_| foreign())?;
    if flags & REPLY_HAS_TOPOLOGY != 0 && reply.try_get_i64_le().map_err(|_| foreign())? < 1 {
        let cause = "the node is starting, or the cluster is inactive";
        return Err(Failure::new(Kind::Unavailable, cause));
    }
    Ok(())
}

/// How many times nodes have joined or left the cluster, if what follows a reply's id tells. A node
/// tells that in its first reply on a connection, and in the first after each change.
pub(super) fn membership(mut reply: &[u8]) -> Option<i64> {
    let flags = reply.try_get_u16_le().ok()?;
    reply.try_get_i64_le().ok().filter(|_| flags & REPLY_HAS_TOPOLOGY != 0)
}

pub(super) fn foreign() -> Failure {
    let cause = "the reply is not that of Ignite's thin client port; or does the port need TLS?";
    Failure::new(Kind::Other, cause)
}

pub(super) fn request(id: u64, cache: &Cache, command: Command<'_>) -> Vec<u8> {
    let (operation, text_bytes) = match command {
        Command::Get(key) => (OP_GET, key.as_bytes().len()),
        Command::Contains(key) => (OP_CONTAINS_KEY, key.as_bytes().len()),
        Command::Delete(key) => (OP_REMOVE_KEY, key.as_bytes().len()),
        Command::CreateCache => (OP_GET_OR_CREATE_CACHE, cache.name.len()),
        Command::Put(entry, mode) => (
            if mode == WriteMode::Create { OP_PUT_IF_ABSENT } else { OP_PUT },
            entry.key.as_bytes().len() + entry.value.len(),
        ),
    };
    frame(64 + text_bytes, |frame| {
        frame.put_i16_le(operation);
        frame.put_u64_le(id);
        match command {
            Command::CreateCache => put_string(frame, cache.name.as_bytes()),
            Command::Get(key) | Command::Contains(key) | Command::Delete(key) => {
                frame.put_i32_le(cache.id);
                frame.put_u8(0);
                put_string(frame, key.as_bytes());
            }
            Command::Put(entry, mode) => {
                let on_creation = entry.ttl.as_secs().map_or(EXPIRY_NEVER, |s| 1000 * i64::from(s));
                let on_update =
                    if mode == WriteMode::Create { EXPIRY_UNCHANGED } else { on_creation };
                frame.put_i32_le(cache.id);
                frame.put_u8(REQUEST_HAS_EXPIRY);
                frame.put_i64_le(on_creation);
                frame.put_i64_le(on_update);
                frame.put_i64_le(EXPIRY_UNCHANGED); // On access.
                put_string(frame, entry.key.as_bytes());
                put_string(frame, &entry.value);
            }
        }
    })
}

/// Reads what follows the length and the request's id in the reply to `command`.
pub(crate) fn answer(mut reply: Bytes, command: Command<'_>) -> Result<Answer, Failure> {
    let flags = reply.try_get_u16_le().map_err(|_| Failure::misfit())?;
    if flags & REPLY_HAS_TOPOLOGY != 0 {
        take(&mut reply, 12)?;
    }
    if flags & REPLY_IS_ERROR != 0 {
        let _status = take(&mut reply, 4)?;
        return Err(refusal(&mut reply, Some(command)));
    }
    match (command, &reply[..]) {
        (Command::Get(_), [TYPE_NULL]) => Ok(Answer::Value(None)),
        (Command::Get(_), [TYPE_STRING, ..]) => {
            let value = take_string(&mut reply)?;
            if reply.is_empty() { Ok(Answer::Value(Some(value))) } else { Err(Failure::misfit()) }
        }
        (Command::Get(_), [_, ..]) => Err(Failure::not_text()),
        (
            Command::Put(_, WriteMode::Create) | Command::Contains(_) | Command::Delete(_),
            &[done @ (0 | 1)],
        ) => Ok(Answer::Done(done == 1)),
        (Command::Put(_, WriteMode::Replace) | Command::CreateCache, []) => Ok(Answer::Done(true)),
        _ => Err(Failure::misfit()),
    }
}

fn refusal(reply: &mut Bytes, command: Option<Command<'_>>) -> Failure {
    let message = take_string(reply).unwrap_or_default();
    Failure::refusal(&String::from_utf8_lossy(&message), command)
}

fn take(reply: &mut Bytes, count: usize) -> Result<Bytes, Failure> {
    if count > reply.len() { Err(Failure::misfit()) } else { Ok(reply.split_to(count)) }
}

fn take_string(reply: &mut Bytes) -> Result<Bytes, Failure> {
    match (reply.try_get_u8(), reply.try_get_u32_le()) {
        (Ok(TYPE_STRING), Ok(length)) => take(reply, length as usize),
        _ => Err(Failure::misfit()),
    }
}

#[cfg(test)]
mod tests {
    use writeonce_core::{Entry, Key, Ttl};

    use super::*;

    fn entry() -> Entry {
        Entry::new(Key::new("k").unwrap(), "é", Ttl::from_secs(300).unwrap())
    }

    #[test]
    fn a_cache_has_the_id_that_java_gives_it() {
        for (name, id) in [("ads", 96_432), ("😀", 1_772_899), ("polygenelubricants", i32::MIN)] {
            assert_eq!(Cache::named(name).id, id, "{name}");
        }
        assert_eq!(Cache::named("f5a5a608").id, 1, "its hash is 0");
    }

    #[test]
    fn a_create_expires_from_its_creation_only() {
        let frame = request(7, &Cache::named("a"), Command::Put(&entry(), WriteMode::Create));
        let parts: [&[u8]; 5] = [
            b"\x34\0\0\0\xea\x03\x07\0\0\0\0\0\0\0a\0\0\0\x04",
            &300_000_i64.to_le_bytes(),
            &(-2_i64).to_le_bytes(),
            &(-2_i64).to_le_bytes(),
            b"\x09\x01\0\0\0k\x09\x02\0\0\0\xc3\xa9",
        ];
        assert_eq!(frame, parts.concat());
    }

    #[test]
    fn only_a_whole_reply_is_a_miss_a_duplicate_or_a_success() {
        let entry = entry();
        let get = Command::Get(&entry.key);
        let create = Command::Put(&entry, WriteMode::Create);
        for (command, body, want) in [
            (get, &b"\x65"[..], Answer::Value(None)),
            (get, b"\x09\0\0\0\0", Answer::Value(Some("".into()))),
            (get, b"\x09\x02\0\0\0ab", Answer::Value(Some("ab".into()))),
            (create, b"\0", Answer::Done(false)),
            (create, b"\x01", Answer::Done(true)),
            (Command::Put(&entry, WriteMode::Replace), b"", Answer::Done(true)),
        ] {
            for head in [&b"\0\0"[..], b"\x02\0new topology"] {
                let reply = Bytes::from([head, body].concat());
                assert_eq!(answer(reply.clone(), command).as_ref(), Ok(&want));
                for length in 0..reply.len() {
                    assert!(answer(reply.slice(..length), command).is_err(), "{reply:?} {length}");
                }
                assert!(answer([&reply[..], b"\0"].concat().into(), command).is_err(), "{reply:?}");
            }
            let refused = [b"\x01\0\x01\0\0\0", body].concat();
            assert!(answer(refused.into(), command).is_err());
        }
    }

    #[test]
    fn a_node_that_is_too_old_is_named() {
        let failure = check_handshake(Bytes::from_static(b"\0\x01\0\x02\0\0\0\x65")).unwrap_err();
        assert!(failure.cause.contains("2.8"), "{failure:?}");
    }
}
