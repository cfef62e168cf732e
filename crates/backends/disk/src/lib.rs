//! The crash-safe disk backend of writeonce.
