//! The slow check of every file, so that damage is found before a build relies on it.

use std::time::{Duration, Instant};

use writeonce_core::Result;

use crate::engine::{Engine, random};
use crate::format::BLOCK;
use crate::verify::block_count;

/// The pause after the start, and the least between two passes.
pub(crate) const SHORTEST_REST: Duration = Duration::from_secs(10);
const LONGEST_REST: Duration = Duration::from_hours(24);
/// The rest after a pass, as a multiple of the time that the pass took.
const REST_PER_WORK: u32 = 9;
/// The most that is read before the maintenance thread turns to its other work.
const STEP_BLOCKS: u64 = 4;
/// What opening a file counts as, so that small files do not take all of a device's operations.
const FILE_BYTES: u64 = 64 << 10;

pub(crate) struct Scrubber {
    bytes_per_second: u64,
    pass: Option<Pass>,
}

struct Pass {
    began: Instant,
    /// It starts at a random slot, so that frequent restarts leave no file unchecked.
    first_slot: u32,
    slots: u32,
    done: u32,
    /// The file that is half checked, and its next block.
    resume: Option<(u64, u64)>,
}

impl Scrubber {
    pub(crate) fn new(bytes_per_second: u64) -> Self {
        Self { bytes_per_second, pass: None }
    }

    /// Checks a little, and tells how long to wait until the next time.
    pub(crate) fn step(&mut self, engine: &Engine) -> Result<Duration> {
        if self.bytes_per_second == 0 {
            return Ok(LONGEST_REST);
        }
        let pass = self.pass.get_or_insert_with(|| Pass::begin(engine));
        if pass.done == pass.slots {
            let rest = pass.began.elapsed().saturating_mul(REST_PER_WORK);
            self.pass = None;
            return Ok(rest.clamp(SHORTEST_REST, LONGEST_REST));
        }
        let bytes = pass.check_next(engine)?;
        Ok(Duration::from_secs_f64(bytes as f64 / self.bytes_per_second as f64))
    }
}

impl Pass {
    fn begin(engine: &Engine) -> Self {
        let slots = engine.state.lock().index.slots();
        let first_slot = random() as u32 % slots.max(1);
        Self { began: Instant::now(), first_slot, slots, done: 0, resume: None }
    }

    /// Gives the bytes that it counts as. A file that cannot be read is passed over.
    fn check_next(&mut self, engine: &Engine) -> Result<u64> {
        let slot = (u64::from(self.first_slot) + u64::from(self.done)) % u64::from(self.slots);
        let resume = self.resume.take();
        self.done += 1;
        let Some(found) = engine.state.lock().index.at(slot as u32) else { return Ok(0) };
        let first = resume.filter(|&(id, _)| id == found.name.id).map_or(0, |(_, block)| block);
        let end = first + STEP_BLOCKS;
        if engine.verify(&found, first..end)? && end < block_count(&found) {
            self.done -= 1;
            self.resume = Some((found.name.id, end));
        }
        Ok((found.summary.size - first * BLOCK).clamp(FILE_BYTES, STEP_BLOCKS * BLOCK))
    }
}
