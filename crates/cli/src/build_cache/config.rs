//! Turns the settings into what the server runs on, or says which one is wrong.

use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use crate::process::{LOG_FORMATS, LOG_LEVELS, LevelFilter, LogFormat};
use crate::settings::Settings;
use writeonce::config::{Address, redact};
use writeonce::disk::DiskConfig;
use writeonce::{Backend, Backends, Result, Ttl, WriteMode};
use writeonce_requests::Policy;
use writeonce_server::listen::{Limits, Tls};

use super::Program;
use crate::Storage;

const DEFAULT_PORT: u16 = 8080;
const DEFAULT_METRICS_PORT: u16 = 9090;
const DEFAULT_DISK_BYTES: u64 = 10 << 30;
/// A collection reads the head of every artifact.
const DEFAULT_GC_INTERVAL: Duration = Duration::from_hours(6);

/// The settings, checked.
#[derive(Debug)]
pub struct Config {
    /// `--dir`, `--backend` and the flags that go with them.
    pub storage: Storage,
    /// The flags for tokens, limits and lifetimes.
    pub policy: Policy,
    /// `--path-prefix`.
    pub path_prefix: String,
    /// `--tls-client-ca`.
    pub wants_client_certificate: bool,
    pub(super) listen: Address,
    pub(super) metrics: Option<Address>,
    pub(super) limits: Limits,
    pub(super) tls: Option<Tls>,
    pub(super) gc_interval: Option<Duration>,
    pub(super) log_level: LevelFilter,
    pub(super) log_format: LogFormat,
    pub(super) warnings: Vec<String>,
}

impl Config {
    pub(super) fn read<P: Program>(settings: &Settings, backends: &Backends) -> Result<Self> {
        let listen = settings.listen_address("listen", DEFAULT_PORT)?;
        let is_on = |key| settings.bool(key).map(Option::unwrap_or_default);
        let read_only = is_on("read_only")?;
        let mut backend = backend(settings, backends, P::NAME)?;
        if read_only {
            backend.set_read_only();
        }
        let local_keys = ["local_dir", "local_size", "max_stale"];
        let storage = Storage::read(P::NAME, backend, settings, local_keys)?;
        let mut limits = Limits::default();
        if let Some(most) = settings.integer("max_connections", 1..=10_000_000)? {
            limits.max_connections = most;
        }
        let gc_interval =
            match settings.string("gc_interval")?.map(|it| it.to_lowercase()).as_deref() {
                // YAML reads a bare `off` as a switch.
                Some("off" | "false") => None,
                _ => {
                    Some(settings.positive_duration("gc_interval")?.unwrap_or(DEFAULT_GC_INTERVAL))
                }
            };
        let tls = settings.tls("tls_cert", "tls_key", "tls_client_ca")?;
        let log_level = settings.choice_in_any_case("log_level", &LOG_LEVELS)?;
        let log_format = settings.choice_in_any_case("log_format", &LOG_FORMATS)?;
        let path_prefix = path_prefix(settings)?;
        let defaults = Policy::default();
        let policy = Policy {
            max_artifact_bytes: settings
                .size("max_artifact_size")?
                .unwrap_or(defaults.max_artifact_bytes),
            ttl: settings.positive_duration("ttl")?.map_or(Ttl::FOREVER, Ttl::at_least),
            mode: if is_on("no_overwrite")? { WriteMode::Create } else { WriteMode::Replace },
            read_only,
            tokens: super::access::tokens::<P>(settings)?,
            budget: settings.budget("buffer_memory")?,
            clock: storage.clock(),
            transfer_bytes: storage.transfer_bytes(),
        };
        let mut config = Self {
            // The others see to that themselves.
            gc_interval: gc_interval.filter(|_| storage.backend.is_shared() && !read_only),
            storage,
            policy,
            path_prefix,
            wants_client_certificate: settings.path("tls_client_ca")?.is_some(),
            listen: listen.unwrap_or_else(|| Address::new("127.0.0.1", DEFAULT_PORT)),
            metrics: settings.listen_address("metrics", DEFAULT_METRICS_PORT)?,
            limits,
            tls,
            log_level: log_level.unwrap_or(LevelFilter::INFO),
            log_format: log_format.unwrap_or_default(),
            warnings: settings.finish_strictly()?,
        };
        if config.allows_anonymous_writes() {
            config.warnings.push(format!(
                "anyone who can reach {} can store artifacts; see --tokens and --tls-client-ca",
                config.listen
            ));
        }
        Ok(config)
    }

    fn allows_anonymous_writes(&self) -> bool {
        let host = self.listen.host();
        let local = host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        let guarded = self.policy.tokens.count() > 0 || self.wants_client_certificate;
        !(local || guarded || self.policy.read_only)
    }
}

fn backend(settings: &Settings, backends: &Backends, name: &str) -> Result<Backend> {
    let mut backend = chosen_backend(settings, backends, name)?;
    let size = settings.size("max_size")?;
    // The memory backend has a size even if its URL gives none.
    let url_has_size = settings.string("backend")?.is_some_and(|url| url.contains("max_bytes"));
    if url_has_size && size.zip(backend.max_bytes()).is_some_and(|(size, other)| size != other) {
        settings.warn(settings.error("max_size", "overrides max_bytes in the backend's URL"));
    }
    let fsync = settings.bool("fsync")?.unwrap_or(false);
    match &mut backend {
        Backend::Disk(disk) => {
            disk.fsync |= fsync;
            disk.default_max_bytes = Some(DEFAULT_DISK_BYTES);
        }
        _ if fsync => return Err(settings.error("fsync", "is only for the disk backend")),
        _ => {}
    }
    match size {
        Some(bytes) => (backend.with_max_bytes(bytes))
            .map_err(|why| settings.error("max_size", format!("is unusable: {why}"))),
        None => Ok(backend),
    }
}

fn chosen_backend(settings: &Settings, backends: &Backends, name: &str) -> Result<Backend> {
    settings.guard_spelling(&["backend", "dir"]);
    let is_beaten = |key: &str, by: &str| -> Result<bool> {
        let is_beaten = settings.is_flag(by) && !settings.is_flag(key);
        if is_beaten && settings.non_empty(key)?.is_some() {
            settings.warn(settings.error(key, format!("is ignored, since --{by} is given")));
        }
        Ok(is_beaten)
    };
    let url = match is_beaten("backend", "dir")? {
        true => None,
        false => settings.backend("backend", backends)?,
    };
    let dir =
        if is_beaten("dir", "backend")? { None } else { Storage::directory(settings, "dir")? };
    match (url, dir) {
        (Some(_), Some(_)) => {
            let problem = "cannot go with a backend URL; --local-dir keeps copies in front of one";
            Err(settings.error("dir", problem))
        }
        (Some(backend), None) => Ok(backend),
        (None, Some(dir)) => Ok(Backend::Disk(DiskConfig::new(dir))),
        (None, None) => {
            Storage::refuse_blank(settings, &["backend", "dir"])?;
            Ok(Backend::Disk(DiskConfig::new(cache_folder(settings)?.join(name))))
        }
    }
}

/// The XDG specification has an empty or a relative path ignored.
fn cache_folder(settings: &Settings) -> Result<PathBuf> {
    let path = |name| std::env::var_os(name).filter(|dir| !dir.is_empty()).map(PathBuf::from);
    match path("XDG_CACHE_HOME") {
        Some(folder) if folder.is_absolute() => return Ok(folder),
        Some(_) => settings.warn("XDG_CACHE_HOME is ignored, since it is not an absolute path"),
        None => {}
    }
    let home = path("HOME").filter(|home| home.is_absolute());
    Ok(home.ok_or_else(|| settings.error("dir", "must be set, since HOME is not"))?.join(".cache"))
}

fn path_prefix(settings: &Settings) -> Result<String> {
    let given = settings.string("path_prefix")?.unwrap_or_default();
    let shown = redact(&given);
    let plain = |c: char| c.is_ascii_alphanumeric() || "-._~".contains(c);
    // A client would escape or resolve anything else, and then never match.
    let segment = |segment: &str| match segment {
        _ if segment.chars().all(plain) && !matches!(segment, "." | "..") => {
            Ok(format!("/{segment}"))
        }
        _ => Err(settings.error(
            "path_prefix",
            format!("is {shown:?}, but must be a path of letters, digits and -._~, such as /cache"),
        )),
    };
    given.split('/').filter(|segment| !segment.is_empty()).map(segment).collect()
}
