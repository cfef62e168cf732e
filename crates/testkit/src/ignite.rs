//! Real ignite servers.
