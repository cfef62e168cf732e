//! Turns the settings into what the server runs on, or says which one is wrong.

use std::net::IpAddr;
use std::path::PathBuf;

use writeonce::buck::BuckConfig;
use writeonce::config::{Address, Secret};
use writeonce::disk::DiskConfig;
use writeonce::{Backend, Result, Ttl, WriteMode};
use writeonce_server::http::Tokens;
use writeonce_server::listen::{Limits, Tls};
use writeonce_server::process::{LOG_FORMATS, LOG_LEVELS, LevelFilter, LogFormat};
use writeonce_server::settings::Settings;

const DEFAULT_PORT: u16 = 8080;
const DEFAULT_METRICS_PORT: u16 = 9090;
const DEFAULT_DISK_BYTES: u64 = 10 << 30;

pub(crate) struct Config {
    pub(crate) listen: Address,
    pub(crate) metrics: Option<Address>,
    pub(crate) limits: Limits,
    pub(crate) tls: Option<Tls>,
    pub(crate) wants_client_certificate: bool,
    pub(crate) backend: Backend,
    pub(crate) buck: BuckConfig,
    pub(crate) log_level: LevelFilter,
    pub(crate) log_format: LogFormat,
    pub(crate) warnings: Vec<String>,
}

impl Config {
    pub(crate) fn read(settings: &Settings) -> Result<Self> {
        let listen = settings.listen_address("listen", DEFAULT_PORT)?;
        let mut limits = Limits::default();
        if let Some(most) = settings.integer("max_connections", 1..=10_000_000)? {
            limits.max_connections = most;
        }
        let backend = backend(settings)?;
        let tls = settings.tls("tls_cert", "tls_key", "tls_client_ca")?;
        let log_level = settings.choice_in_any_case("log_level", &LOG_LEVELS)?;
        let mut config = Self {
            listen: listen.unwrap_or_else(|| Address::new("127.0.0.1", DEFAULT_PORT)),
            metrics: settings.listen_address("metrics", DEFAULT_METRICS_PORT)?,
            limits,
            // Buck's load balancer pings without its certificate.
            tls: tls.map(|tls| tls.with_open_path("/status.php")),
            wants_client_certificate: settings.path("tls_client_ca")?.is_some(),
            buck: protocol(settings, &backend)?,
            backend,
            log_level: log_level.unwrap_or(LevelFilter::INFO),
            log_format: settings
                .choice_in_any_case("log_format", &LOG_FORMATS)?
                .unwrap_or_default(),
            warnings: settings.finish_strictly()?,
        };
        if config.lets_strangers_store() {
            config.warnings.push(format!(
                "anyone who can reach {} can store artifacts; see --tokens and --tls-client-ca",
                config.listen
            ));
        }
        Ok(config)
    }

    fn lets_strangers_store(&self) -> bool {
        let host = self.listen.host();
        let local = host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        let guarded = self.buck.tokens.count() > 0 || self.wants_client_certificate;
        !(local || guarded || self.buck.read_only)
    }
}

fn backend(settings: &Settings) -> Result<Backend> {
    let is_beaten = |key, by| settings.is_flag(by) && !settings.is_flag(key);
    let url = settings.secret("backend")?.filter(|_| !is_beaten("backend", "dir"));
    let dir = settings.path("dir")?.filter(|_| !is_beaten("dir", "backend"));
    let mut backend = match (url, dir) {
        (Some(_), Some(_)) => return Err(settings.error("dir", "cannot go with a backend URL")),
        (Some(url), None) => Backend::from_url(url.expose())
            .map_err(|why| settings.error("backend", format!("is unusable: {why}")))?,
        (None, dir) => {
            let no_home = || settings.error("dir", "must be set, since HOME is not");
            Backend::Disk(DiskConfig::new(dir.or_else(default_dir).ok_or_else(no_home)?))
        }
    };
    let fsync = settings.bool("fsync")?.unwrap_or(false);
    match &mut backend {
        Backend::Disk(disk) => {
            disk.fsync |= fsync;
            disk.max_bytes.get_or_insert(DEFAULT_DISK_BYTES);
        }
        _ if fsync => return Err(settings.error("fsync", "is only for the disk backend")),
        _ => {}
    }
    match settings.size("max_size")? {
        Some(bytes) => (backend.with_max_bytes(bytes))
            .map_err(|why| settings.error("max_size", format!("is unusable: {why}"))),
        None => Ok(backend),
    }
}

fn default_dir() -> Option<PathBuf> {
    // The XDG specification has a relative path ignored.
    let absolute = |name| std::env::var_os(name).map(PathBuf::from).filter(|dir| dir.is_absolute());
    let cache = absolute("XDG_CACHE_HOME").or_else(|| Some(absolute("HOME")?.join(".cache")))?;
    Some(cache.join("buck-cache"))
}

fn protocol(settings: &Settings, backend: &Backend) -> Result<BuckConfig> {
    let mut buck = BuckConfig::default();
    if let Some(bytes) = settings.size("max_artifact_size")? {
        buck.max_artifact_bytes = bytes;
    }
    match settings.duration("ttl")? {
        Some(ttl) if ttl.is_zero() => {
            return Err(settings.error("ttl", "is 0, but must be more; leave it out for no limit"));
        }
        ttl => buck.ttl = ttl.map_or(Ttl::FOREVER, Ttl::at_least),
    }
    if settings.bool("no_overwrite")? == Some(true) {
        buck.mode = WriteMode::Create;
    }
    buck.read_only = settings.bool("read_only")?.unwrap_or(false);
    buck.tokens = tokens(settings)?;
    buck.path_prefix = path_prefix(settings)?;
    buck.shared_store = !matches!(backend, Backend::Disk(_) | Backend::Memory(_));
    Ok(buck)
}

fn path_prefix(settings: &Settings) -> Result<String> {
    let given = settings.string("path_prefix")?.unwrap_or_default();
    let plain = |c: char| c.is_ascii_alphanumeric() || "-._~".contains(c);
    // A client would escape or resolve anything else, and then never match.
    let segment = |segment: &str| match segment {
        _ if segment.chars().all(plain) && !matches!(segment, "." | "..") => {
            Ok(format!("/{segment}"))
        }
        _ => Err(settings.error(
            "path_prefix",
            format!("is {given:?}, but must be a path of letters, digits and -._~, such as /buck"),
        )),
    };
    given.split('/').filter(|segment| !segment.is_empty()).map(segment).collect()
}

fn tokens(settings: &Settings) -> Result<Tokens> {
    let listed = |key: &str, file_key: &str| {
        let tokens = settings.tokens(key, file_key)?;
        let sendable = |c: char| (c == ' ' || c.is_ascii_graphic()) && !":;".contains(c);
        if tokens.iter().all(|token: &Secret| token.expose().chars().all(sendable)) {
            return Ok(tokens);
        }
        let key = if settings.path(file_key)?.is_some() { file_key } else { key };
        Err(settings.error(key, "has a token that Buck cannot send: use ASCII, without : or ;"))
    };
    let (write, read) =
        (listed("tokens", "tokens_file")?, listed("read_tokens", "read_tokens_file")?);
    let has_none = write.is_empty() && read.is_empty();
    // That is how a secret that was not filled in looks.
    for key in ["tokens", "tokens_file", "read_tokens", "read_tokens_file"] {
        if has_none && settings.is_blank(key)? {
            return Err(settings.error(key, "is set but empty; leave it out for an open server"));
        }
    }
    match (has_none, settings.bool("public_read")? == Some(true)) {
        (true, true) => Err(settings.error("public_read", "needs tokens, or everybody can store")),
        (true, false) => Ok(Tokens::default()),
        (false, true) => Ok(Tokens::new(write, read).with_public_read()),
        (false, false) => Ok(Tokens::new(write, read)),
    }
}
