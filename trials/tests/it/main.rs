//! The promises of `docs/reliability.md` that are the same for every server.

mod access;
mod guards;
mod htpasswd;
mod keys;
mod ordinary_files;
mod requests;
mod server;
mod stress_servers;
