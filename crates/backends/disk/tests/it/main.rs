//! The disk backend, through its public interface and its documented files.

mod cap;
mod conformance;
mod crashes;
mod damage;
mod model;
mod shortages;
mod site;
mod start;
