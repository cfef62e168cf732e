//! Which artifact each key names.

use hashbrown::HashTable;
use siphasher::sip128::SipHasher13;

use super::NONE;
use super::slab::Slab;

/// Many small tables, so that growing one is no pause.
const TABLES: usize = 256;

/// What stands for a key in memory, whatever its length. A read still compares the key itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Digest(pub(crate) [u64; 2]);

/// The key of the hash behind a [`Digest`]. Without it, nobody can choose keys that collide.
#[derive(Clone, Copy)]
pub(crate) struct Salt(pub(crate) [u64; 2]);

impl Salt {
    pub(crate) fn digest(self, key: &[u8]) -> Digest {
        Digest(SipHasher13::new_with_keys(self.0[0], self.0[1]).hash(key).as_u64().into())
    }
}

#[derive(Default)]
struct Link {
    digest: Digest,
    owner: u32,
    /// The owner's next key.
    next: u32,
}

/// The keys of an artifact form a chain, whose head its entry holds.
pub(super) struct Keys {
    links: Slab<Link>,
    tables: Vec<HashTable<u32>>,
}

impl Default for Keys {
    fn default() -> Self {
        Self { links: Slab::default(), tables: vec![HashTable::new(); TABLES] }
    }
}

fn place(Digest([hash, table]): Digest) -> (usize, u64) {
    (table as usize % TABLES, hash)
}

impl Keys {
    pub(super) fn len(&self) -> u64 {
        self.links.len()
    }

    pub(super) fn owner(&self, digest: Digest) -> Option<u32> {
        let (table, hash) = place(digest);
        let link = self.tables[table].find(hash, |&link| self.links[link].digest == digest)?;
        Some(self.links[*link].owner)
    }

    /// Adds a key that nobody owns to the chain at `head`.
    pub(super) fn attach(&mut self, digest: Digest, owner: u32, head: &mut u32) {
        *head = self.links.insert(Link { digest, owner, next: *head });
        let (table, hash) = place(digest);
        self.tables[table].insert_unique(hash, *head, |&link| place(self.links[link].digest).1);
    }

    /// Takes a key out of the chain at `head`, and tells whether it was there.
    pub(super) fn detach(&mut self, digest: Digest, head: &mut u32) -> bool {
        let mut before = NONE;
        let mut link = *head;
        while link != NONE && self.links[link].digest != digest {
            before = link;
            link = self.links[link].next;
        }
        if link == NONE {
            return false;
        }
        let next = self.links.remove(link).next;
        *(if before == NONE { head } else { &mut self.links[before].next }) = next;
        let (table, hash) = place(digest);
        if let Ok(found) = self.tables[table].find_entry(hash, |&other| other == link) {
            found.remove();
        }
        true
    }

    pub(super) fn chain(&self, mut head: u32) -> impl Iterator<Item = Digest> + Clone {
        std::iter::from_fn(move || {
            let link = (head != NONE).then(|| &self.links[head])?;
            head = link.next;
            Some(link.digest)
        })
    }
}
