//! The generated clients of the API, on a service over memory.

mod access;
mod blobs;
mod chunks;
mod compression;
mod results;
mod site;
mod streams;
mod tree;
