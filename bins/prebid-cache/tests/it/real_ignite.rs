//! `prebid-cache` on ignite.
