//! The service, called as a host would. The real clients are tested with `build-cache`.

mod access;
mod artifacts;
mod bazel;
mod nx;
mod site;
mod turborepo;
