//! The start: from whatever is in the directory to an index that agrees with it.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;
use writeonce_core::{Error, Result, describe};

use crate::DiskConfig;
use crate::directory::{Directory, INDEX, NEXT_INDEX, Name, SHARDS};
use crate::engine::{Engine, random};
use crate::format::{Label, Summary};
use crate::index::{Digest, Found, Salt};
use crate::ownership::refusal;
use crate::reading::{Wait, damage, is_damage, read_label};
use crate::snapshot::Saved;
use crate::space::Space;
use crate::state::State;

/// Reading directories and footers that are not cached is mostly waiting.
const THREADS: usize = 8;

/// `check` can refuse the store before any artifact is evicted.
pub(crate) fn start(
    config: &DiskConfig,
    check: impl FnOnce(&Engine) -> Result<()>,
) -> Result<Engine> {
    let cap = config.max_bytes.or(config.default_max_bytes);
    if let Some(bytes) = cap.filter(|&bytes| bytes < DiskConfig::MIN_BYTES) {
        return Err(Error::Config(format!(
            "a disk store cannot be capped at {bytes} bytes: the least is 64K"
        )));
    }
    let directory = Directory::claim(config)?;
    let saved = Saved::open(&directory);
    let salt = saved.as_ref().map_or_else(|| Salt([random(), random()]), |saved| saved.salt);
    let state = State::new(Space::new(config.max_bytes, &directory));
    let engine = Engine::new(config, directory, salt, state);
    engine.recover(saved).map_err(|why| refusal(&config.dir, why))?;
    check(&engine)?;
    engine.apply_cap(config).map_err(|why| refusal(&config.dir, describe(&why)))?;
    Ok(engine)
}

impl State {
    fn restore(&mut self, record: (Name, Summary, u64), digests: &[Digest]) -> Found {
        self.space.artifacts += self.space.charge(record.1.file_len());
        self.index.insert(record, digests.iter().copied(), drop)
    }
}

impl Engine {
    fn recover(&self, saved: Option<Saved>) -> io::Result<()> {
        self.directory.unlink(NEXT_INDEX)?;
        let sealed = saved.as_ref().filter(|saved| saved.sealed);
        let mut state = self.state.lock();
        let trusted = sealed.and_then(|saved| {
            saved.read(|record, digests| {
                state.restore(record, digests);
            })
        });
        if trusted.is_none() {
            *state = State::new(Space::new(state.space.cap, &self.directory));
        }
        state.space.index = saved.as_ref().map_or(0, |saved| saved.len);
        drop(state);
        match &saved {
            Some(saved) if saved.sealed && !self.directory.read_only => {
                saved.unseal(&self.directory)?
            }
            Some(_) => {}
            None => self.directory.unlink(INDEX)?,
        }
        if trusted.is_none() {
            self.survey(saved.as_ref())?;
        }
        self.state.lock().index.sort_by_use();
        Ok(())
    }

    /// Lists every file, and opens those that the saved index does not describe.
    fn survey(&self, saved: Option<&Saved>) -> io::Result<()> {
        let listing = Mutex::new(vec![Vec::new(); SHARDS]);
        for_each_shard(|shard| {
            let names = self.directory.list(shard)?;
            listing.lock()[usize::from(shard)] = names;
            Ok(())
        })?;
        let listing = listing.into_inner();
        let mut described: Vec<_> = listing.iter().map(|names| vec![false; names.len()]).collect();
        if let Some(saved) = saved {
            let mut state = self.state.lock();
            saved.read(|record, digests| {
                let shard = usize::from(record.0.shard());
                if let Ok(place) = listing[shard].binary_search(&record.0)
                    && !std::mem::replace(&mut described[shard][place], true)
                {
                    state.restore(record, digests);
                }
            });
        }
        let half_removed = Mutex::new(Vec::new());
        for_each_shard(|shard| {
            let names = listing[usize::from(shard)].iter().zip(&described[usize::from(shard)]);
            for (&name, _) in names.filter(|&(_, &described)| !described) {
                match self.adopt(name) {
                    Ok(unfinished) => half_removed.lock().extend(unfinished),
                    Err(error) if is_damage(&error) => self.directory.delete(name)?,
                    Err(error) => {
                        let why = format!("{:?}: {error}", name.path().get());
                        return Err(io::Error::new(error.kind(), why));
                    }
                }
            }
            Ok(())
        })?;
        self.finish_replacements(half_removed.into_inner())
    }

    /// Indexes a file from its own label. Gives it back if its name and its stamps disagree.
    fn adopt(&self, name: Name) -> io::Result<Option<Found>> {
        if name.removed_keys == Name::ORPHAN {
            return Err(damage());
        }
        let file = Wait::Allowed.open(&self.directory, name)?;
        let len = file.metadata()?.len();
        let end = read_label(&file, len)?;
        let label = Label::decode(name.id, &end).filter(|it| it.footer.summary.file_len() == len);
        let label = label.ok_or_else(damage)?;
        let summary = label.footer.summary;
        let digests: Vec<_> = label.live_keys().map(|(_, key)| self.salt.digest(key)).collect();
        let mut state = self.state.lock();
        state.unindexed += 1;
        state.changed = true;
        let found = state.restore((name, summary, summary.sequence), &digests);
        Ok((digests.len() != claimed_keys(&found)).then_some(found))
    }

    /// A crash can leave a file claiming a key that a later file has. Were that one removed, the
    /// old value would be back after the next crash.
    fn finish_replacements(&self, mut unfinished: Vec<Found>) -> io::Result<()> {
        // The index already gives each key to the later file.
        if self.directory.read_only {
            return Ok(());
        }
        let state = self.state.lock();
        let all = (0..state.index.slots()).filter_map(|slot| state.index.at(slot));
        unfinished.extend(all.filter(|it| state.index.keys_of(it).count() != claimed_keys(it)));
        drop(state);
        unfinished.iter().try_for_each(|found| self.reconcile(found, None).map(drop))?;
        self.directory.sync()
    }
}

/// How many keys a file has, going by its name.
fn claimed_keys(found: &Found) -> usize {
    found.summary.key_count.saturating_sub(found.name.removed_keys).into()
}

fn for_each_shard(work: impl Fn(u8) -> io::Result<()> + Sync) -> io::Result<()> {
    let next = AtomicUsize::new(0);
    let take = || u8::try_from(next.fetch_add(1, Ordering::Relaxed)).ok();
    let run = || std::iter::from_fn(take).try_for_each(&work);
    std::thread::scope(|scope| {
        // A thread that cannot be started leaves its share to the others.
        let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, run).ok();
        let threads: Vec<_> = (1..THREADS).filter_map(spawn).collect();
        run()?;
        threads.into_iter().try_for_each(|thread| {
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    })
}
