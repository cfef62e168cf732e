//! The rninja cache protocols.
