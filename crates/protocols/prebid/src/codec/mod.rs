//! The formats, as pure functions of bytes.

pub(crate) mod json;
pub(crate) mod module_entry;
pub(crate) mod request;
pub(crate) mod response;
pub(crate) mod stored;
mod string;
pub(crate) mod wrapper;
