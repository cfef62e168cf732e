//! The pieces that backends and servers read their settings with, so that all of them spell a
//! URL, a size or a duration the same way.

mod address;
mod connect;
mod home;
mod memory;
mod redact;
mod secret;
mod text;
mod tls;
mod units;
mod url;

pub use address::Address;
pub use connect::{Connect, in_chunks};
#[doc(hidden)]
pub use home::expand_home;
#[doc(hidden)]
pub use memory::{memory_limit, usable_memory};
#[doc(hidden)]
pub use redact::redact;
pub use secret::Secret;
#[doc(hidden)]
pub use text::read_text;
pub use tls::ClientTls;
pub use units::{parse_duration, parse_size};
pub use url::StoreUrl;
