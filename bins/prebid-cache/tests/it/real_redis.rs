//! `prebid-cache` on redis.
