//! Runs a real Prebid Cache beside this one, with the same settings, and compares what they do.

mod outcome;
mod pair;
mod request;
mod server;
mod sharing;

pub(crate) use self::pair::{Pair, compare};
pub(crate) use self::request::{Request, post, put, request};
pub(crate) use self::server::{Port, Server, SetUp, Side, Upstream};
pub(crate) use self::sharing::Sharing;
