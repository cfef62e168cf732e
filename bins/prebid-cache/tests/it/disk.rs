//! `prebid-cache` on disk.
