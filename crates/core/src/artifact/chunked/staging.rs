//! The chunks of an upload, from the first that is sent until heads point at them.

use std::collections::VecDeque;
use std::time::Duration;

use futures_util::future::join_all;

use super::lifetimes::{self, LEASE};
use super::names::{Slot, Upload};
use super::pins::Pin;
use super::tasks::{self, Task};
use super::{Inner, window};
use crate::{Error, Result, Ttl, WriteMode};

/// The least that a chunk costs a store besides its value: its name.
const NAME_BYTES: usize = 49;

/// Dropping it deletes the chunks, unless it was [settled](Self::settle).
pub(super) struct Staging {
    inner: Inner,
    upload: Upload,
    /// `None` once the chunks are no longer ours to delete.
    pin: Option<Pin>,
    pub(super) room: Option<u64>,
    bytes: u64,
    chunks: u64,
    in_flight: VecDeque<Task<()>>,
    began: Duration,
    leased: Option<Duration>,
    /// The TTL that every chunk was written with.
    ttl: Ttl,
    /// No chunk expires before this.
    deadline: Duration,
}

pub(super) fn evicted() -> Error {
    Error::Full("a chunk of the upload was evicted, expired or damaged before its commit".into())
}

pub(super) fn check_room(size: u64, room: Option<u64>) -> Result<()> {
    match room {
        Some(room) if size > room => Err(Error::TooLarge { size, limit: Some(room) }),
        _ => Ok(()),
    }
}

impl Inner {
    /// The most bytes that chunks could hold in the empty store, if it tells its budget. A store
    /// that does not answer fails the writes that follow.
    pub(super) async fn room(&self) -> Option<u64> {
        let budget = self.records.store.usage().await.ok()??.max_bytes?;
        let cost = self.records.value_bytes(self.chunk_bytes) + NAME_BYTES;
        Some((u128::from(budget) * self.chunk_bytes as u128 / cost as u128) as u64)
    }
}

impl Staging {
    /// `expected` is the TTL that the artifact is likely to get.
    pub(super) async fn new(inner: Inner, upload: Upload, expected: Ttl) -> Self {
        let room = inner.room().await;
        let began = inner.clock.now();
        let ttl = inner.lifetimes.of_chunks(expected, Duration::ZERO);
        Self {
            pin: inner.pins.hold(&inner.records, upload),
            inner,
            upload,
            room,
            bytes: 0,
            chunks: 0,
            in_flight: VecDeque::new(),
            began,
            leased: None,
            ttl,
            deadline: lifetimes::end(began, ttl),
        }
    }

    /// Sends the next chunk, and waits only if too many are on their way.
    pub(super) async fn send(&mut self, payload: Vec<u8>) -> Result<()> {
        self.bytes += payload.len() as u64;
        check_room(self.bytes, self.room)?;
        self.keep_alive().await?;
        self.drain(window(self.inner.chunk_bytes) - 1).await?;
        let records = self.inner.records.clone();
        let name = self.upload.chunk(self.chunks);
        let ttl = self.ttl;
        self.chunks += 1;
        // The name is new, so a replace does, and is cheaper than a create on some stores.
        let put =
            async move { records.put(name, payload, ttl, WriteMode::Replace).await.map(drop) };
        self.in_flight.push_back(tasks::start(put)?);
        Ok(())
    }

    async fn drain(&mut self, leave: usize) -> Result<()> {
        while self.in_flight.len() > leave {
            let result = tasks::finish(&mut self.in_flight[0]).await;
            self.in_flight.pop_front();
            result?;
        }
        Ok(())
    }

    /// The lease tells other processes that these chunks, which no head points at, are wanted.
    async fn renew_lease(&mut self) -> Result<()> {
        let now = self.inner.clock.now();
        if self.leased.is_none_or(|at| now >= at + self.inner.lifetimes.grace / 3) {
            let name = self.upload.lease();
            let ttl = Ttl::at_least(LEASE);
            self.inner.records.put(name, Vec::new(), ttl, WriteMode::Replace).await.map(drop)?;
            self.leased = Some(now);
        }
        Ok(())
    }

    /// Keeps a slow upload's chunks from expiring. Each extension adds the time spent so far, so
    /// that they are few.
    pub(super) async fn keep_alive(&mut self) -> Result<()> {
        self.renew_lease().await?;
        let now = self.inner.clock.now();
        let lifetimes = &self.inner.lifetimes;
        if self.deadline < now + lifetimes.grace {
            let spent = now.saturating_sub(self.began);
            let ttl = lifetimes.of_chunks(lifetimes.expected(), spent);
            self.review(Some(ttl)).await?;
        }
        Ok(())
    }

    /// Makes sure that every chunk is there and fits an artifact with `ttl`, and gives the time
    /// until which they all stay.
    pub(super) async fn secure(&mut self, ttl: Ttl) -> Result<Duration> {
        let now = self.inner.clock.now();
        let lifetimes = &self.inner.lifetimes;
        // Going through the chunks again may take as long as sending them did.
        let spent = now.saturating_sub(self.began);
        let wanted = lifetimes.of_chunks(ttl, spent);
        let needed = lifetimes::end(now + spent + lifetimes.grace / 2, ttl);
        let fitting = self.ttl <= wanted && self.deadline >= needed;
        self.review((!fitting).then_some(wanted)).await?;
        if self.deadline <= self.inner.clock.now() { Err(evicted()) } else { Ok(self.deadline) }
    }

    /// Reads every chunk back, and writes it again if it is to get a new TTL.
    async fn review(&mut self, new_ttl: Option<Ttl>) -> Result<()> {
        self.drain(0).await?;
        let started = self.inner.clock.now();
        let window = window(self.inner.chunk_bytes);
        for first in (0..self.chunks).step_by(window) {
            self.renew_lease().await?;
            let records = &self.inner.records;
            let upload = self.upload;
            let chunk_bytes = self.inner.chunk_bytes as u64;
            let batch = (first..self.chunks).take(window).map(|position| async move {
                let name = upload.chunk(position);
                let payload =
                    records.get_chunk(&name, chunk_bytes).await?.intact().ok_or_else(evicted)?;
                let Some(ttl) = new_ttl else { return Ok(()) };
                records.put(name, payload.into(), ttl, WriteMode::Replace).await.map(drop)
            });
            join_all(batch).await.into_iter().collect::<Result<()>>()?;
        }
        if let Some(ttl) = new_ttl {
            self.ttl = ttl;
            self.deadline = lifetimes::end(started, ttl);
        }
        Ok(())
    }

    /// Hands the chunks over to the heads that were written to `slots`, or frees them if none is
    /// there. What a failure leaves is collected or expires.
    pub(super) async fn settle(mut self, slots: &[Slot]) {
        self.pin = None;
        let inner = &self.inner;
        let upload = self.upload;
        let _ = inner.records.store.delete(&upload.lease()).await;
        if let Ok(false) = inner.is_linked(slots, upload).await {
            let _ = inner.pins.free(&inner.records, upload, self.chunks).await;
        }
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        let Some(pin) = self.pin.take() else { return };
        let inner = self.inner.clone();
        let upload = self.upload;
        let chunks = self.chunks;
        let in_flight = std::mem::take(&mut self.in_flight);
        drop(tasks::start(async move {
            // A write that landed after the deletion would stay.
            join_all(in_flight).await;
            drop(pin);
            inner.pins.free(&inner.records, upload, chunks).await?;
            inner.records.store.delete(&upload.lease()).await
        }));
    }
}
