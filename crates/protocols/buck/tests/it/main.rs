//! Both protocols over loopback sockets, spoken by a client that shares no code with the service.

/// Runs each of the named functions as a test on memory, on disk and on Redis.
macro_rules! on_every_backend {
    ($($name:ident),* $(,)?) => {
        mod memory {
            $(#[test]
            fn $name() {
                super::$name(crate::support::Backend::Memory);
            })*
        }

        mod disk {
            $(#[test]
            fn $name() {
                super::$name(crate::support::Backend::Disk);
            })*
        }

        mod real_redis {
            $(#[test]
            #[ignore = "needs Redis: scripts/test redis"]
            fn $name() {
                super::$name(crate::support::Backend::Redis);
            })*
        }
    };
}

mod access;
mod artifacts;
mod bad_input;
mod batches;
mod binary;
mod failures;
mod fixture;
mod hybrid;
mod manifests;
mod real_thrift;
mod storage;
mod support;
