//! What needs a clock or a store of the test's own. The tests of `rninja-cached` cover each route
//! and request on real sockets.

mod fixture;
mod limits;
mod time;
