//! The disk backend, through its public interface and its documented files.

mod cap;
mod clocks;
mod conformance;
mod crashes;
mod damage;
mod default_cap;
mod fixture;
mod histories;
mod kills;
mod model;
mod power;
mod races;
mod read_only;
mod real_strace;
mod real_tmpfs;
mod rot;
mod scrub;
mod shortages;
mod site;
mod start;
mod undeletable;
