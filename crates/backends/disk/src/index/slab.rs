use std::ops::{Index, IndexMut};

const CHUNK: usize = 4096;

/// Values by a reusable 32-bit slot. It grows a chunk at a time, so it never copies what it holds.
#[derive(Default)]
pub(super) struct Slab<T> {
    chunks: Vec<Vec<T>>,
    free: Vec<u32>,
    /// One past the highest slot that was ever given out.
    end: u32,
}

impl<T: Default> Slab<T> {
    pub(super) fn insert(&mut self, value: T) -> u32 {
        if let Some(slot) = self.free.pop() {
            self[slot] = value;
            return slot;
        }
        if (self.end as usize).is_multiple_of(CHUNK) {
            self.chunks.push(Vec::with_capacity(CHUNK));
        }
        self.chunks[self.end as usize / CHUNK].push(value);
        self.end += 1;
        self.end - 1
    }

    /// Takes a value out, and leaves the default in its slot.
    pub(super) fn remove(&mut self, slot: u32) -> T {
        self.free.push(slot);
        std::mem::take(&mut self[slot])
    }

    pub(super) fn end(&self) -> u32 {
        self.end
    }

    pub(super) fn len(&self) -> u64 {
        u64::from(self.end) - self.free.len() as u64
    }
}

impl<T> Index<u32> for Slab<T> {
    type Output = T;

    fn index(&self, slot: u32) -> &T {
        &self.chunks[slot as usize / CHUNK][slot as usize % CHUNK]
    }
}

impl<T> IndexMut<u32> for Slab<T> {
    fn index_mut(&mut self, slot: u32) -> &mut T {
        &mut self.chunks[slot as usize / CHUNK][slot as usize % CHUNK]
    }
}
