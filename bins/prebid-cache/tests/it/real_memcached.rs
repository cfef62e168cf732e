//! `prebid-cache` on memcached.
