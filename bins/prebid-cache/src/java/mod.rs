//! Prebid Cache Java's settings. `docs/prebid-cache-java.md` lists them.

mod ignored;
mod peers;
mod service;
mod storage;
pub(crate) mod stores;
#[cfg(test)]
mod tests;

use writeonce_spring::Program;

pub(crate) use self::ignored::warn_of_the_rest;
pub(crate) use self::service::read;
pub(crate) use self::storage::{Application, applications};

/// Prebid Cache Java, as Spring Boot sees it.
pub(crate) const PROGRAM: Program = Program {
    sections: &[
        "api",
        "cache",
        "circuitbreaker",
        "cors",
        "info",
        "logging",
        "management",
        "sampling",
        "server",
        "spring",
        "storage",
    ],
    prefix: "PBC_",
    class_path: &[
        ("application.yml", include_str!("built_in.yaml")),
        ("application-aws.yml", "server.port: 5000"),
    ],
};
