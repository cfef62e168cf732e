//! The Memcached backend of writeonce.
