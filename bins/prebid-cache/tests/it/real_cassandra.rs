//! `prebid-cache` on cassandra.
