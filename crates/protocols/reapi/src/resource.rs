//! The names of ByteStream:
//!
//! ```text
//! read   [INSTANCE/]blobs/[blake3/]HASH/SIZE
//! write  [INSTANCE/]uploads/UUID/blobs/[blake3/]HASH/SIZE[/anything]
//! ```
//!
//! For zstd, `compressed-blobs/zstd` stands in place of `blobs`.

use writeonce_requests::content::Blob;

use crate::api;
use crate::api::digest_function::Value as Function;
use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::instance::{InstancePath, RESERVED};

pub(crate) struct Resource {
    pub(crate) instance: InstancePath,
    pub(crate) blob: Blob,
    pub(crate) is_compressed: bool,
}

impl Resource {
    pub(crate) fn to_read(call: &Call, name: &str) -> Result<Self> {
        let form = || Failure::invalid("a name to read is [INSTANCE/]blobs/HASH/SIZE");
        let (instance, rest) = split_instance(name).ok_or_else(form)?;
        let parts = Parts::of(rest).filter(|parts| !parts.has_suffix).ok_or_else(form)?;
        parts.into_resource(call, instance)
    }

    pub(crate) fn to_write(call: &Call, name: &str) -> Result<Self> {
        let form =
            || Failure::invalid("a name to write is [INSTANCE/]uploads/UUID/blobs/HASH/SIZE");
        let (instance, rest) = split_instance(name).ok_or_else(form)?;
        let upload = rest.strip_prefix("uploads/").and_then(|rest| rest.split_once('/'));
        let (_, rest) = upload.filter(|(id, _)| !id.is_empty()).ok_or_else(form)?;
        Parts::of(rest).ok_or_else(form)?.into_resource(call, instance)
    }
}

/// With no instance, moon starts the name with a slash.
fn split_instance(name: &str) -> Option<(&str, &str)> {
    let mut length = 0;
    for segment in name.split('/') {
        if RESERVED.contains(&segment) {
            return Some((&name[..length.max(1) - 1], &name[length..]));
        }
        length += segment.len() + 1;
    }
    None
}

struct Parts {
    is_compressed: bool,
    function: Function,
    digest: api::Digest,
    has_suffix: bool,
}

impl Parts {
    fn of(name: &str) -> Option<Self> {
        let compressed = name.strip_prefix("compressed-blobs/zstd/");
        let rest = compressed.or_else(|| name.strip_prefix("blobs/"))?;
        let of_blake3 = rest.strip_prefix("blake3/");
        let mut segments = of_blake3.unwrap_or(rest).split('/');
        let hash = segments.next()?.into();
        let size = segments.next().filter(|size| size.bytes().all(|it| it.is_ascii_digit()))?;
        Some(Self {
            is_compressed: compressed.is_some(),
            function: if of_blake3.is_some() { Function::Blake3 } else { Function::Unknown },
            digest: api::Digest { hash, size_bytes: size.parse().ok()? },
            has_suffix: segments.next().is_some(),
        })
    }

    fn into_resource(self, call: &Call, instance: &str) -> Result<Resource> {
        Ok(Resource {
            instance: InstancePath::of(instance)?,
            blob: call.blob(Some(&self.digest), self.function.into())?,
            is_compressed: self.is_compressed,
        })
    }
}
