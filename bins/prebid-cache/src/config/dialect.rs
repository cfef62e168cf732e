//! Which upstream a set-up follows, and the defaults that come with that.

use writeonce::prebid::PrebidConfig;

/// It is Java if Spring's keys choose the store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dialect {
    Go,
    Java,
}

impl Dialect {
    pub(super) fn service(self) -> PrebidConfig {
        match self {
            Self::Go => PrebidConfig::default(),
            Self::Java => PrebidConfig::java(),
        }
    }

    pub(super) fn main_port(self) -> u16 {
        match self {
            Self::Go => 2424,
            Self::Java => 8080,
        }
    }

    /// A Java host has no firewall rule for a second port.
    pub(super) fn admin_port(self) -> Option<u16> {
        match self {
            Self::Go => Some(2525),
            Self::Java => None,
        }
    }

    pub(super) fn max_header_bytes(self) -> u64 {
        match self {
            Self::Go => 1 << 20,
            Self::Java => 16 << 10,
        }
    }
}
