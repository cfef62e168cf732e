//! The names of instances.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use writeonce_requests::content::Instance;
use writeonce_requests::{Error, Request, Result};

/// The segments that end an instance's name within a resource's.
pub(crate) const RESERVED: [&str; 7] = [
    "blobs",
    "uploads",
    "compressed-blobs",
    "actions",
    "actionResults",
    "operations",
    "capabilities",
];
/// What a client of the HTTP cache would escape in a path.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'#').add(b'%').add(b'?');
/// It leaves room for the rest of a key.
const MAX_INSTANCE_BYTES: usize = 900;

/// An instance's name, as the path that stands for it in the HTTP cache.
#[derive(Clone, Debug)]
pub struct InstancePath(String);

impl InstancePath {
    /// # Errors
    /// If the name is too long, or has a reserved segment.
    pub fn of(name: &str) -> Result<Self> {
        let too_long =
            Error::TooLarge { what: "the instance's name", limit: MAX_INSTANCE_BYTES as u64 };
        if name.is_empty() {
            return Ok(Self(String::new()));
        } else if name.len() > MAX_INSTANCE_BYTES {
            return Err(too_long);
        } else if name.split('/').any(|segment| RESERVED.contains(&segment)) {
            return Err(Error::invalid("the instance's name has a segment that the API reserves"));
        }
        let path = format!("/{}", utf8_percent_encode(name, ESCAPED));
        if path.len() > 1 + MAX_INSTANCE_BYTES { Err(too_long) } else { Ok(Self(path)) }
    }

    /// The instance, as `request` sees it.
    pub fn on<'a>(&'a self, request: &'a Request) -> Instance<'a> {
        Instance::new(request, &self.0)
    }
}
