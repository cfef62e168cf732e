//! The promises of `docs/reliability.md` that are the same for every server.

mod access;
mod empty_variables;
mod eviction_at_start;
mod guards;
mod hot_set;
mod htpasswd;
mod keys;
mod ordinary_files;
mod passwords;
mod records;
mod requests;
mod restarts;
mod server;
mod store_choice;
mod stress_servers;
