//! The buck cache protocols.
