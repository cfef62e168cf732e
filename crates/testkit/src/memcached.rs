//! Real memcached servers.
