//! The copy of the index on disk.
//!
//! Each record is a fact about one file name that stays true while that name exists. So the copy
//! can be written while the store changes, and any sound part of it is of use.

use std::fs::File;
use std::io::{self, BufReader, Read};

use bytes::{Buf, BufMut};
use rustix::fs::OFlags;

use crate::directory::{Directory, INDEX, Name};
use crate::format::{Summary, checksum};
use crate::index::{Digest, Index, Salt};

pub(crate) const MAGIC: [u8; 8] = *b"woindex1";
pub(crate) const HEADER: usize = 24;
pub(crate) const FRAME_HEADER: usize = 12;
const RECORD: usize = 20 + Summary::LEN;
const DIGEST: usize = 16;
/// A frame ends with the first record that takes it past this.
const FRAME: usize = 64 << 10;
pub(crate) const SEAL: u64 = 8;

/// The most that an index of this many artifacts and keys takes.
pub(crate) fn len(artifacts: u64, keys: u64) -> u64 {
    let records = artifacts * RECORD as u64 + keys * DIGEST as u64;
    HEADER as u64 + records + (records / FRAME as u64 + 2) * FRAME_HEADER as u64 + SEAL
}

pub(crate) fn frame_checksum(Salt([low, high]): Salt, number: u64, records: &[u8]) -> u64 {
    let seed = checksum(low, &high.to_le_bytes());
    checksum(seed.wrapping_add(number), records)
}

/// Changes when a file is added, renamed or deleted, also behind the store's back.
pub(crate) fn fingerprint(directory: &Directory) -> [u8; SEAL as usize] {
    let mut times = Vec::new();
    for shard in 0..=u8::MAX {
        if let Some(stat) = directory.stat_shard(shard) {
            times.push(shard);
            times.put_i64_le(stat.st_mtime as _);
            times.put_u32_le(stat.st_mtime_nsec as _);
        }
    }
    checksum(0, &times).to_le_bytes()
}

/// Encodes about a frame of records, from the slot `next` on.
pub(crate) fn encode_frame(index: &Index, next: &mut u32, out: &mut Vec<u8>) {
    while *next < index.slots() && out.len() < FRAME + FRAME_HEADER {
        if let Some(found) = index.at(*next) {
            out.put_u64_le(found.name.id);
            out.put_u16_le(found.name.removed_keys);
            out.put_u64_le(found.used);
            found.summary.encode(out);
            out.put_u16_le(index.keys_of(&found).count() as u16);
            index.keys_of(&found).flat_map(|digest| digest.0).for_each(|half| out.put_u64_le(half));
        }
        *next += 1;
    }
}

/// An index on disk, open for reading.
pub(crate) struct Saved {
    file: File,
    pub(crate) len: u64,
    pub(crate) salt: Salt,
    /// Whether it was written at a clean shutdown, and no name has changed since.
    pub(crate) sealed: bool,
}

impl Saved {
    /// Opens the index, unless it is missing or is none.
    pub(crate) fn open(directory: &Directory) -> Option<Self> {
        let access = if directory.read_only { OFlags::RDONLY } else { OFlags::RDWR };
        let mut file = directory.open(INDEX, access).ok()?;
        let mut header = [0; HEADER];
        file.read_exact(&mut header).ok()?;
        let mut rest = header.strip_prefix(&MAGIC)?;
        let salt = Salt([rest.get_u64_le(), rest.get_u64_le()]);
        let len = file.metadata().ok()?.len();
        let mut seal = [0; SEAL as usize];
        std::os::unix::fs::FileExt::read_exact_at(&file, &mut seal, len.checked_sub(SEAL)?).ok()?;
        Some(Self { file, len, salt, sealed: seal == fingerprint(directory) })
    }

    /// Takes the seal off, which must come before any change to the store.
    pub(crate) fn unseal(&self, directory: &Directory) -> io::Result<()> {
        self.file.set_len(self.len - SEAL)?;
        directory.sync_file(&self.file)
    }

    /// Gives the records to `each`, as far as they are sound. `None` means that some are not.
    pub(crate) fn read(&self, mut each: impl FnMut((Name, Summary, u64), &[Digest])) -> Option<()> {
        let mut input = BufReader::with_capacity(4 * FRAME, &self.file);
        io::Seek::seek(&mut input, io::SeekFrom::Start(HEADER as u64)).ok()?;
        let mut header = [0; FRAME_HEADER];
        let mut frame = Vec::new();
        for number in 0.. {
            input.read_exact(&mut header).ok()?;
            let mut header = &header[..];
            frame.resize(Some(header.get_u32_le() as usize).filter(|&len| len < 2 * FRAME)?, 0);
            input.read_exact(&mut frame).ok()?;
            if header.get_u64_le() != frame_checksum(self.salt, number, &frame) {
                return None;
            }
            if frame.is_empty() {
                break;
            }
            decode_records(&frame, &mut each)?;
        }
        Some(())
    }
}

/// Gives the records of one frame to `each`. `None` means that the last is cut short.
pub(crate) fn decode_records(
    mut frame: &[u8],
    each: &mut impl FnMut((Name, Summary, u64), &[Digest]),
) -> Option<()> {
    let mut digests = Vec::new();
    while !frame.is_empty() {
        let mut record = frame.split_off(..RECORD)?;
        let name = Name { id: record.get_u64_le(), removed_keys: record.get_u16_le() };
        let used = record.get_u64_le();
        let summary = Summary::decode(&mut record)?;
        let keys = frame.split_off(..usize::from(record.get_u16_le()) * DIGEST)?;
        let decode = |mut key: &[u8]| Digest([key.get_u64_le(), key.get_u64_le()]);
        digests.clear();
        digests.extend(keys.chunks_exact(DIGEST).map(decode));
        each((name, summary, used), &digests);
    }
    Some(())
}
