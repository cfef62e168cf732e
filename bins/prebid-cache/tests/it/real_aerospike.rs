//! `prebid-cache` on aerospike.
