mod artifacts;
mod cluster;
mod failover;
mod outages;
mod readiness;
mod replies;
mod security;
mod sentinel;
mod single;
mod stress_faults;

use crate::client::{Client, HOUR, assert_conforms, config, entry, key, names};
use crate::warnings;
