//! The memory that requests may take together, and how each gets its share.

mod budget;
mod pool;
mod reservation;

pub use budget::{Budget, LookupPermit};
pub use pool::Pool;
pub use reservation::{RequestMemory, Reservation, Turn};

/// An artifact or a reply of this size needs no reservation, so it never waits behind a large one.
pub const SMALL_BYTES: u64 = 64 << 10;

/// Nor does an upload of this size. A larger one gets its reservation after this much has arrived.
pub const SMALL_UPLOAD_BYTES: u64 = 16 << 10;
