//! Opens a store of plain values.

use std::sync::Arc;

use writeonce::{Backend, Result, Store};

/// Opens `backend`. A directory that holds a build cache's data gets a warning. It is refused if
/// its cap would evict that data, unless `has_callers_keys`, since those can look like any.
///
/// # Errors
/// Also if the store cannot be opened.
#[cfg_attr(not(feature = "disk"), allow(unused_variables))]
pub async fn open_values(backend: Backend, has_callers_keys: bool) -> Result<Arc<dyn Store>> {
    #[cfg(feature = "disk")]
    if let Backend::Disk(config) = backend {
        use crate::store_users::{UNKNOWN, check_directory};

        let dir = config.dir.clone();
        let evicts = config.max_bytes.is_some() && !has_callers_keys;
        let check = move |keys: &[String]| check_directory(&dir, keys, UNKNOWN, evicts);
        return Ok(Arc::new(writeonce::disk::DiskStore::connect_checked(config, check).await?));
    }
    backend.open().await
}
