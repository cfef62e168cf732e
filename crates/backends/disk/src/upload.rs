//! The blocking half of an upload: appending blocks, and the commit.
//!
//! A file is written under its final name, and becomes an artifact when its footer is complete.
//! It is open only while a thread works on it, so a stalled upload holds no descriptor.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, ErrorKind, IoSlice, Write};

use bytes::Bytes;
use rustix::fs::OFlags;
use writeonce_core::artifact::Commit;
use writeonce_core::{Error, Key, PutOutcome, Result, WriteMode};

use crate::claim::Claim;
use crate::engine::{Engine, failure};
use crate::format::{BLOCK, Summary, block_checksum, body_len, encode_label, tail_len};
use crate::index::{Digest, Found};
use crate::lookup::Purpose;
use crate::state::Leftover;

/// Data on its way to an upload's file.
pub(crate) struct Batch {
    /// The file, if an earlier batch made it.
    pub(crate) id: Option<u64>,
    /// The data that the file has, which is whole blocks.
    pub(crate) offset: u64,
    pub(crate) pieces: Vec<Bytes>,
}

impl Batch {
    fn end(&self) -> u64 {
        self.offset + self.pieces.iter().map(|piece| piece.len() as u64).sum::<u64>()
    }

    fn stored_len(&self) -> u64 {
        body_len(self.end()) - body_len(self.offset)
    }

    /// A failure deletes the file, so only then can the batch be written again.
    fn is_first(&self) -> bool {
        self.id.is_none()
    }

    /// Writes the pieces where they lie, with a checksum after each block, and then `tail`.
    fn write(&self, file: &mut File, id: u64, tail: &[&[u8]]) -> io::Result<()> {
        let mut parts: Vec<&[u8]> = Vec::with_capacity(self.pieces.len());
        let mut block_ends = Vec::new();
        let mut position = self.offset;
        let end = self.end();
        for mut piece in self.pieces.iter().map(|piece| &piece[..]) {
            while !piece.is_empty() {
                let len = piece.len().min((BLOCK - position % BLOCK) as usize);
                parts.extend(piece.split_off(..len));
                position += len as u64;
                if position.is_multiple_of(BLOCK) || position == end {
                    block_ends.push(parts.len());
                }
            }
        }
        let starts = std::iter::once(&0).chain(&block_ends);
        let blocks = starts.zip(&block_ends).map(|(&start, &end)| &parts[start..end]);
        let numbered = blocks.clone().zip(self.offset / BLOCK..);
        let sums: Vec<_> = numbered.map(|(block, n)| block_checksum(id, n, block)).collect();
        let body =
            blocks.zip(&sums).flat_map(|(block, sum)| block.iter().copied().chain([&sum[..]]));
        write_all(file, body.chain(tail.iter().copied()))
    }
}

fn write_all<'a>(file: &mut File, parts: impl Iterator<Item = &'a [u8]>) -> io::Result<()> {
    let mut slices: Vec<_> = parts.filter(|part| !part.is_empty()).map(IoSlice::new).collect();
    let mut rest = &mut slices[..];
    while !rest.is_empty() {
        match file.write_vectored(rest) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(written) => IoSlice::advance_slices(&mut rest, written),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

impl Engine {
    /// Appends whole blocks, parks the upload, and gives its file's id.
    pub(crate) fn append(&self, batch: &Batch) -> Result<u64> {
        self.with_room(batch.stored_len(), batch.is_first(), || self.write_blocks(batch))
    }

    fn write_blocks(&self, batch: &Batch) -> Result<u64> {
        let mut claim = self.claim_for(batch)?;
        let id = claim.name.id;
        let mut file = self.open_upload(&mut claim).map_err(failure)?;
        claim.grow(batch.end(), body_len(batch.end()), 1)?;
        batch.write(&mut file, id, &[]).map_err(failure)?;
        claim.suspend();
        Ok(id)
    }

    fn claim_for(&self, batch: &Batch) -> Result<Claim<'_>> {
        let claim = batch.id.map_or_else(|| Some(self.claim()), |id| self.resume(id));
        claim.ok_or_else(|| Error::Full("the upload stalled, and another needed its room".into()))
    }

    /// This comes before room is made, because a new name may make its directory grow.
    fn open_upload(&self, claim: &mut Claim<'_>) -> io::Result<File> {
        if claim.has_file {
            return self.directory.open(claim.name.path().get(), OFlags::WRONLY | OFlags::APPEND);
        }
        let file = self.directory.create(claim.name)?;
        claim.has_file = true;
        self.measure_shard(claim.name.shard());
        Ok(file)
    }

    /// Appends the last of the data, and makes the file an artifact. `commit` has been checked.
    pub(crate) fn commit(&self, batch: &Batch, commit: &Commit) -> Result<Vec<PutOutcome>> {
        if commit.mode == WriteMode::Create && self.all_taken(&commit.keys)? {
            drop(self.claim_for(batch)?);
            return Ok(vec![PutOutcome::AlreadyExists; commit.keys.len()]);
        }
        let len = batch.stored_len() + tail_len(commit.metadata.len(), commit.keys.iter());
        self.with_room(len, batch.is_first(), || self.write_artifact(batch, commit))
    }

    fn write_artifact(&self, batch: &Batch, commit: &Commit) -> Result<Vec<PutOutcome>> {
        let mut claim = self.claim_for(batch)?;
        let size = batch.end();
        let longest = body_len(size) + tail_len(commit.metadata.len(), commit.keys.iter());
        let file = self.open_upload(&mut claim).map_err(failure)?;
        claim.grow(size, longest, commit.keys.len() as u64)?;

        let digests: Vec<_> =
            commit.keys.iter().map(|it| self.salt.digest(it.as_bytes())).collect();
        let locks = self.lock_keys(&digests);
        let plan = self.plan(commit, &digests, size);
        if !plan.keys.is_empty() {
            let displaced = self.publish(claim, file, batch, &commit.metadata, &plan);
            self.retire(displaced.map_err(failure)?).map_err(failure).map_err(after_writing)?;
        }
        drop(locks);
        self.trim().map_err(after_writing)?;
        Ok(plan.outcomes)
    }

    /// Looks at each taken key's file, so that a lost one does not keep its key from being stored.
    fn all_taken(&self, keys: &[Key]) -> Result<bool> {
        keys.iter().try_fold(true, |all, key| {
            Ok(self.load_waiting(key, Purpose::Inspect, |_, _| ())?.is_some() && all)
        })
    }

    /// The caller holds the locks of the keys.
    fn plan<'a>(&self, commit: &'a Commit, digests: &[Digest], size: u64) -> Plan<'a> {
        let created = self.now();
        let mut plan = Plan::default();
        let mut decided = HashMap::new();
        let mut state = self.state.lock();
        for (key, &digest) in commit.keys.iter().zip(digests) {
            plan.outcomes.push(*decided.entry(digest).or_insert_with(|| {
                let taken = state.index.find_live(digest, created).is_some();
                if taken && commit.mode == WriteMode::Create {
                    return PutOutcome::AlreadyExists;
                }
                plan.replaces |= taken;
                plan.keys.push(key);
                plan.digests.push(digest);
                PutOutcome::Stored
            }));
        }
        plan.summary = Summary {
            size,
            sequence: state.index.tick(created),
            created,
            ttl: commit.ttl.as_secs().unwrap_or(0),
            tail_len: tail_len(commit.metadata.len(), plan.keys.iter().copied()) as u32,
            key_count: plan.keys.len() as u16,
            kind: commit.kind,
        };
        plan
    }

    /// Gives the artifacts that lost a key to it.
    fn publish(
        &self,
        mut claim: Claim<'_>,
        mut file: File,
        batch: &Batch,
        metadata: &[u8],
        plan: &Plan<'_>,
    ) -> io::Result<Vec<Found>> {
        let name = claim.name;
        let label = encode_label(name.id, &plan.summary, metadata, &plan.keys);
        if self.directory.fsync && plan.replaces {
            // A footer that reached the device before its data would cost the value it replaces.
            batch.write(&mut file, name.id, &[metadata])?;
            file.sync_data()?;
            file.write_all(&label)?;
        } else {
            batch.write(&mut file, name.id, &[metadata, &label])?;
        }
        claim.has_footer = true;
        self.directory.sync_file(&file)?;
        drop(file);
        self.directory.changed(name);
        self.directory.sync()?;

        let mut displaced: Vec<Found> = Vec::new();
        let mut state = self.state.lock();
        claim.settle(&mut state, plan.summary.file_len());
        let record = (name, plan.summary, state.index.tick(plan.summary.created));
        state.index.insert(record, plan.digests.iter().copied(), |old| displaced.push(old));
        state.unindexed += 1;
        state.changed = true;
        Ok(displaced)
    }

    fn retire(&self, mut displaced: Vec<Found>) -> io::Result<()> {
        if displaced.is_empty() {
            return Ok(());
        }
        displaced.sort_unstable_by_key(|old| old.name.id);
        displaced.dedup_by_key(|old| old.name.id);
        self.clear(displaced.into_iter().map(Leftover::Displaced))?;
        self.directory.sync()
    }
}

/// [`Error::Full`] would tell the caller that nothing was written.
fn after_writing(error: Error) -> Error {
    match error {
        Error::Full(cause) => Error::Backend(cause),
        other => other,
    }
}

/// What a commit is going to do.
#[derive(Default)]
struct Plan<'a> {
    outcomes: Vec<PutOutcome>,
    /// The keys that it gets, each once.
    keys: Vec<&'a Key>,
    digests: Vec<Digest>,
    replaces: bool,
    summary: Summary,
}
