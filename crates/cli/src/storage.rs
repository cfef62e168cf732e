//! Where a server keeps its artifacts, and that store's life from opening to closing.

mod choice;
mod collection;
mod eviction_warning;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::settings::Settings;
use writeonce::artifact::{ArtifactStore, Tiered};
use writeonce::disk::{DiskConfig, DiskStore};
use writeonce::{Backend, BoxError, Clock, Result, WallClock, describe};
use writeonce_requests::TransferBytes;
use writeonce_server::Admin;
use writeonce_server::listen::Server;

use crate::{process, store_users};

/// How long transfers in flight get after a signal, and how long if none of them moves. The store
/// must still have time to close before a supervisor's SIGKILL.
const DRAIN_LIMIT: Duration = Duration::from_secs(20);
const DRAIN_SILENCE: Duration = Duration::from_secs(3);
const DEFAULT_LOCAL_BYTES: u64 = 10 << 30;
const DEFAULT_MAX_STALE: Duration = Duration::from_secs(30);

/// A backend, and the local copies in front of it if there are any. It displays as messages name
/// it, such as "the redis backend".
#[derive(Clone, Debug)]
pub struct Storage {
    /// Where the artifacts are.
    pub backend: Backend,
    local: Option<(DiskConfig, Duration)>,
    /// The server's name.
    program: &'static str,
}

/// An open [`Storage`].
#[derive(Debug)]
pub struct Stores {
    /// What the protocols use.
    pub store: Arc<dyn ArtifactStore>,
    tiers: Option<Tiered>,
    storage: Storage,
}

impl Stores {
    /// The admin side for this store. See [`Admin::new`].
    ///
    /// # Errors
    /// If the prefix makes invalid names.
    pub fn admin(&self, prefix: &str) -> Result<Admin, BoxError> {
        Ok(Admin::new(self.store.clone(), prefix)?.with_tiers(self.tiers.clone()))
    }
}

impl Storage {
    /// Reads the settings of the local copies that the server named `program` keeps, from the keys
    /// for their directory, their size, and how stale they may be.
    ///
    /// # Errors
    /// [`Error::Config`](writeonce::Error::Config), naming the key.
    pub fn read(
        program: &'static str,
        backend: Backend,
        settings: &Settings,
        keys: [&str; 3],
    ) -> Result<Self> {
        let [dir_key, size_key, stale_key] = keys;
        let size = settings.size(size_key)?;
        let max_stale = settings.duration(stale_key)?;
        let Some(dir) = Self::directory(settings, dir_key)? else {
            return match [size.map(|_| size_key), max_stale.map(|_| stale_key)] {
                [Some(key), _] | [_, Some(key)] => {
                    Err(settings.error(key, "needs a local directory"))
                }
                [None, None] => Ok(Self { backend, local: None, program }),
            };
        };
        if !backend.is_shared() {
            return Err(settings.error(dir_key, "needs a shared backend, such as s3://bucket"));
        }
        if size.is_some_and(|bytes| bytes < DiskConfig::MIN_BYTES) {
            return Err(settings.error(size_key, "must be at least 64K"));
        }
        let mut disk = DiskConfig::new(dir);
        disk.max_bytes = size;
        disk.default_max_bytes = Some(DEFAULT_LOCAL_BYTES);
        Ok(Self { backend, local: Some((disk, max_stale.unwrap_or(DEFAULT_MAX_STALE))), program })
    }

    /// The clock by which the store dates its artifacts.
    pub fn clock(&self) -> Arc<dyn Clock> {
        match &self.backend {
            Backend::Disk(disk) => disk.clock.clone(),
            Backend::Memory(memory) => memory.clock.clone(),
            _ => Arc::new(WallClock),
        }
    }

    /// What one transfer to or from this store holds in memory.
    pub fn transfer_bytes(&self) -> TransferBytes {
        let mut bytes = match self.backend.name() {
            "disk" => TransferBytes { upload: 1 << 20, download: 1 << 20 },
            // One part of 5 MiB is being filled while two are being sent.
            "s3" => TransferBytes { upload: 16 << 20, download: 2 << 20 },
            _ => TransferBytes::default(),
        };
        if self.local.is_some() {
            // A block on its way to the copy, and two segments on their way from the backend.
            bytes.upload += 1 << 20;
            bytes.download += 4 << 20;
        }
        bytes
    }

    /// Takes the ports with `bind`, opens the store, runs the server that `listen` makes of both
    /// until SIGTERM or SIGINT, and closes the store.
    ///
    /// Opening a store can evict, so all that can stop a start belongs in `bind` or before it.
    ///
    /// # Errors
    /// Those of `bind` and `listen`, and if the store cannot be opened or closed.
    pub async fn serve<Ports>(
        self,
        bind: impl FnOnce() -> std::io::Result<Ports>,
        listen: impl FnOnce(Ports, Stores) -> Result<Server, BoxError>,
    ) -> Result<(), BoxError> {
        let mut termination = std::pin::pin!(process::termination()?);
        let ports = bind()?;
        let stores = tokio::select! {
            stores = self.open() => stores?,
            () = &mut termination => return Ok(()),
        };
        let store = stores.store.clone();
        let served = async {
            let server = listen(ports, stores)?;
            tokio::select! {
                () = termination => {}
                () = eviction_warning::watch(store.clone()) => {}
            }
            server.drain(DRAIN_LIMIT, DRAIN_SILENCE).await;
            Ok(())
        };
        let served = served.await;
        self.close(&*store).await?;
        served
    }

    /// Opens the store, runs `task` on it until that ends or a signal comes, and closes the store.
    pub(crate) async fn run(&self, task: crate::build_cache::Task) -> Result<(), BoxError> {
        let termination = process::termination()?;
        let Stores { store, .. } = self.open().await?;
        let done = tokio::select! {
            done = task(store.clone()) => done,
            () = termination => Err("stopped by a signal before the end".into()),
        };
        self.close(&*store).await?;
        done
    }

    async fn close(&self, store: &dyn ArtifactStore) -> Result<(), String> {
        store.close().await.map_err(|why| format!("cannot close {self}: {}", describe(&why)))
    }

    async fn open(&self) -> Result<Stores, String> {
        let store = match self.backend.clone() {
            Backend::Disk(disk) => open_disk(disk, self.program, "--max-size").await,
            other => other.open_artifacts().await,
        };
        let store = store.map_err(|why| cannot_open(&self.backend, &why))?;
        let storage = self.clone();
        let Some((disk, max_stale)) = self.local.clone() else {
            return Ok(Stores { store, tiers: None, storage });
        };
        // The copies come last, since opening a directory can evict.
        let copies = open_disk(disk.clone(), store_users::COPIES, "--local-size").await;
        let copies = copies.map_err(|why| cannot_open(&Backend::Disk(disk), &why))?;
        let tiers = Tiered::new(copies, store, max_stale);
        Ok(Stores { store: Arc::new(tiers.clone()), tiers: Some(tiers), storage })
    }
}

/// `size_flag` is what sets its cap.
async fn open_disk(
    config: DiskConfig,
    user: &'static str,
    size_flag: &str,
) -> Result<Arc<dyn ArtifactStore>> {
    let DiskConfig { dir, max_bytes, default_max_bytes, read_only, .. } = config.clone();
    let shown = dir.display().to_string();
    let check = move |keys: &[String]| store_users::check_directory(&dir, keys, user, !read_only);
    let store = DiskStore::connect_checked(config, check).await?;
    if let (None, Some(default)) = (max_bytes, default_max_bytes)
        && let Some(usage) = store.occupancy().await?
        && let Some(cap) = usage.max_bytes.filter(|&cap| cap > default)
    {
        tracing::warn!(
            "{size_flag} is not set, so the store in {shown}, which takes {} bytes, keeps a cap of \
             {cap} instead of the default of {default}; set {size_flag} to choose its size",
            usage.bytes
        );
    }
    Ok(Arc::new(store))
}

fn cannot_open(backend: &Backend, why: &writeonce::Error) -> String {
    format!("cannot open {}: {}", place(backend), describe(why))
}

fn place(backend: &Backend) -> String {
    match backend {
        Backend::Disk(disk) => format!("the directory {}", disk.dir.display()),
        other => format!("the {} backend", other.name()),
    }
}

impl fmt::Display for Storage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&place(&self.backend))?;
        match &self.local {
            Some((disk, _)) => write!(f, " and local copies in {}", disk.dir.display()),
            None => Ok(()),
        }
    }
}
