//! A token bucket for each forwarded client and path.
//!
//! A bucket is kept as the one time at which it will be full again. Past that time it is the same
//! as no bucket, so the table holds only the clients of the last second.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, Ipv6Addr};
use std::time::{Duration, Instant};

use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use parking_lot::Mutex;
use percent_encoding::percent_decode_str;
use writeonce_server::http::{Peer, Response, reply};

const SHARDS: usize = 64;
/// Callers write the headers that name them, so their number needs a bound: about 230,000 in all,
/// in 7 MiB. A new client goes unlimited while its shard is full, since refusing it would let a
/// flood of made-up names lock everybody else out.
const BUCKETS_PER_SHARD: usize = 3584;
/// A full shard is searched for spent buckets at most this often.
const PRUNE_INTERVAL: Duration = Duration::from_millis(100);
/// At a rate of 0 a bucket holds one request, and is forgotten after an hour as in Go.
const REFILL_AT_RATE_ZERO: Duration = Duration::from_secs(3600);

const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const REAL_IP: HeaderName = HeaderName::from_static("x-real-ip");
const LIMIT: HeaderName = HeaderName::from_static("x-rate-limit-limit");
const DURATION: HeaderName = HeaderName::from_static("x-rate-limit-duration");
const ECHOED_PEER: HeaderName = HeaderName::from_static("x-rate-limit-request-remote-addr");
const ECHOED_FORWARDED_FOR: HeaderName =
    HeaderName::from_static("x-rate-limit-request-forwarded-for");

#[derive(Debug)]
pub(crate) struct RateLimiter {
    /// The time in which one token comes back.
    refill: Duration,
    /// The time in which an empty bucket fills.
    capacity: Duration,
    limit_header: HeaderValue,
    /// A bucket's name is a keyed hash, so a long header costs no more memory than a short one.
    hasher: RandomState,
    shards: Box<[Mutex<Shard>]>,
}

#[derive(Debug, Default)]
struct Shard {
    full_at: HashMap<u64, Instant>,
    pruned: Option<Instant>,
}

#[derive(Hash)]
enum Client<'a> {
    Address(IpAddr),
    Other(&'a [u8]),
}

impl RateLimiter {
    pub(crate) fn new(per_second: u64) -> Self {
        let tokens = u32::try_from(per_second).unwrap_or(u32::MAX);
        let refill = Duration::from_secs(1).checked_div(tokens).unwrap_or(REFILL_AT_RATE_ZERO);
        Self {
            refill,
            capacity: refill * tokens.max(1),
            limit_header: HeaderValue::try_from(format!("{per_second}.00"))
                .expect("digits are ASCII"),
            hasher: RandomState::new(),
            shards: (0..SHARDS).map(|_| Mutex::default()).collect(),
        }
    }

    /// Takes a token, or gives the reply for a client that has none. A request that no proxy
    /// forwarded is never limited: it comes from Prebid Server, on behalf of many users.
    pub(crate) fn refuse(&self, head: &Parts) -> Option<Response> {
        let client = client_of(&head.headers)?;
        let path = std::borrow::Cow::from(percent_decode_str(head.uri.path()));
        let admitted = self.take(self.hasher.hash_one((client, path)), Instant::now());
        (!admitted)
            .then(|| reply::json(StatusCode::TOO_MANY_REQUESTS, r#"{ "error": "rate limit" }"#))
    }

    /// Adds the headers that every reply has while the limiter is on.
    pub(crate) fn describe(&self, head: &Parts, reply: &mut HeaderMap) {
        reply.insert(LIMIT, self.limit_header.clone());
        reply.insert(DURATION, const { HeaderValue::from_static("1") });
        if let Some(peer) = head.extensions.get::<Peer>() {
            reply.insert(ECHOED_PEER, peer.as_header().clone());
        }
        if let Some(forwarded) = head.headers.get(FORWARDED_FOR).filter(|value| !value.is_empty()) {
            reply.insert(ECHOED_FORWARDED_FOR, forwarded.clone());
        }
    }

    fn take(&self, bucket: u64, now: Instant) -> bool {
        let mut shard = self.shards[bucket as usize % SHARDS].lock();
        if let Some(full_at) = shard.full_at.get_mut(&bucket) {
            let after = (*full_at).max(now) + self.refill;
            let admitted = after <= now + self.capacity;
            if admitted {
                *full_at = after;
            }
            return admitted;
        }
        let has_room = |shard: &Shard| shard.full_at.len() < BUCKETS_PER_SHARD;
        if !has_room(&shard) && shard.pruned.is_none_or(|pruned| now >= pruned + PRUNE_INTERVAL) {
            shard.full_at.retain(|_, full_at| *full_at > now);
            shard.pruned = Some(now);
        }
        if has_room(&shard) {
            shard.full_at.insert(bucket, now + self.refill);
        }
        true
    }
}

/// The last item of `X-Forwarded-For`, which is the one that the nearest proxy wrote, or else
/// `X-Real-IP`. One customer gets a whole IPv6 /64, so that counts as one client.
fn client_of(headers: &HeaderMap) -> Option<Client<'_>> {
    let last_line = headers.get_all(FORWARDED_FOR).iter().next_back();
    let forwarded = last_line.and_then(|line| line.as_bytes().rsplit(|&byte| byte == b',').next());
    let names = forwarded.into_iter().chain(headers.get(REAL_IP).map(HeaderValue::as_bytes));
    let name = names.map(<[u8]>::trim_ascii).find(|name| !name.is_empty())?;
    let address = std::str::from_utf8(name).ok().and_then(|name| name.parse::<IpAddr>().ok());
    Some(match address.map(|address| address.to_canonical()) {
        Some(IpAddr::V6(address)) => {
            Client::Address(Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into())
        }
        Some(address) => Client::Address(address),
        None => Client::Other(name),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn admitted(limiter: &RateLimiter, bucket: u64, at: Instant) -> usize {
        (0..1000).filter(|_| limiter.take(bucket, at)).count()
    }

    #[test]
    fn a_bucket_holds_and_refills_its_rate() {
        let limiter = RateLimiter::new(100);
        let start = Instant::now();
        let counts = [0, 9, 10, 510, 60_000]
            .map(|ms| admitted(&limiter, 1, start + Duration::from_millis(ms)));
        assert_eq!(counts, [100, 0, 1, 50, 100]);
    }

    #[test]
    fn the_extreme_rates_work() {
        let zero = RateLimiter::new(0);
        let start = Instant::now();
        assert_eq!([0, 60].map(|s| admitted(&zero, 1, start + Duration::from_secs(s))), [1, 0]);
        assert_eq!(admitted(&RateLimiter::new(u64::MAX), 1, start), 1000);
    }

    #[test]
    fn a_flood_of_names_neither_grows_the_table_nor_frees_a_limited_client() {
        let limiter = RateLimiter::new(2);
        let start = Instant::now();
        assert_eq!(admitted(&limiter, 0, start), 2);
        let in_first_shard = |number: u64| number * SHARDS as u64;
        assert!((1..20_000).all(|number| limiter.take(in_first_shard(number), start)));
        assert_eq!(limiter.shards[0].lock().full_at.len(), BUCKETS_PER_SHARD);
        assert_eq!(admitted(&limiter, 0, start), 0);
        assert_eq!(admitted(&limiter, in_first_shard(30_000), start + Duration::from_secs(2)), 2);
    }
}
