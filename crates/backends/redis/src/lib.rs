//! The Redis backend of writeonce.
