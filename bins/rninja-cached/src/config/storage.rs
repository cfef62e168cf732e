//! Which store the server opens.

use std::path::PathBuf;

use writeonce::config::expand_home;
use writeonce::disk::DiskConfig;
use writeonce::rninja::Host;
use writeonce::{Backend, Backends, Error, Result};
use writeonce_cli::Storage;

use crate::flags;
use crate::source::Source;

/// The disk backend needs a directory of its own, and `--storage` may hold upstream's files.
const OWN_DIRECTORY: &str = "writeonce";
/// What upstream calls its disk backend.
const FILESYSTEM: &str = "filesystem";
const NEEDS_A_URL: &str = "must be filesystem, or a URL such as redis://host or s3://bucket";

/// Also describes the backend in `host`.
pub(super) fn backend(
    source: &mut Source,
    backends: &Backends,
    host: &mut Host,
) -> Result<Backend> {
    let settings = &source.settings;
    let key = source.key("backend");
    // `storage` is also a section of the file, in which not every key chooses the store.
    settings.guard_spelling(&store_keys().filter(|&key| key != "storage").collect::<Vec<_>>());
    let dir = Storage::directory(settings, source.key("storage"))?;
    let url = settings.secret(key)?;
    if url.is_none() && !source.is_flag("storage") {
        refuse_ignored_variable(source, "RNINJA_SERVER_BACKEND")?;
        // An unknown key there, such as one of a bucket, must not leave the server on its disk.
        settings.guard_spelling(&["storage"]);
    }
    let url = url.filter(|url| !is_filesystem(url.expose()));
    let Some(url) = url else {
        let dir = dir.map_or_else(|| default_dir(source), Ok)?;
        if dir.join("index").is_dir() && dir.join("blobs").is_dir() {
            let dir = dir.display();
            source.warnings.push(format!("upstream's index and blobs in {dir} are not read"));
        }
        host.backend = FILESYSTEM.into();
        host.path = Some(dir.display().to_string());
        return Ok(Backend::Disk(DiskConfig::new(dir.join(OWN_DIRECTORY))));
    };
    let backend =
        if url.expose().contains("://") { settings.backend(key, backends)? } else { None };
    let backend = backend.ok_or_else(|| settings.error(key, NEEDS_A_URL))?;
    (host.backend, host.path) = match &backend {
        Backend::Disk(disk) => (FILESYSTEM.into(), Some(disk.dir.display().to_string())),
        other => (other.name().into(), None),
    };
    if source.is_flag("storage") && !source.is_flag("backend") {
        let problem = "would make --storage be ignored; add --backend filesystem to use that";
        return Err(settings.error(key, problem));
    }
    if dir.is_some() {
        let unused = settings.error(source.key("storage"), "is ignored, since a backend is set");
        source.warnings.push(unused.to_string());
    }
    Ok(backend)
}

/// The keys of the file that choose the store, and those of the variables.
fn store_keys() -> impl Iterator<Item = &'static str> {
    let settings = flags::settings().filter(|it| ["backend", "storage"].contains(&it.flag));
    settings.flat_map(|setting| setting.keys.iter().copied().chain([setting.flag]))
}

fn is_filesystem(backend: &str) -> bool {
    backend.trim().eq_ignore_ascii_case(FILESYSTEM)
}

/// For a setting that nothing gives. Its variable can then only be set beside a file, which takes
/// the place of the variables.
fn refuse_ignored_variable(source: &Source, variable: &str) -> Result<()> {
    match source.directory(variable) {
        Some(value) if !value.to_str().is_some_and(is_filesystem) => Err(Error::Config(format!(
            "{variable} would be ignored, since --config is given; write \"${{{variable}}}\" in \
             the file, or unset it"
        ))),
        _ => Ok(()),
    }
}

fn default_dir(source: &Source) -> Result<PathBuf> {
    refuse_ignored_variable(source, "RNINJA_SERVER_STORAGE")?;
    let known = source.settings.known_keys();
    // Only the file's keys are in use, or only the variables.
    let keys: Vec<_> = store_keys().filter(|key| known.iter().any(|known| known == key)).collect();
    Storage::refuse_blank(&source.settings, &keys)?;

    let folder = |variable| {
        let folder = source.directory(variable).map(expand_home).transpose();
        folder.map_err(|why| Error::Config(format!("{variable} is unusable: {why}")))
    };
    let data = match folder("XDG_DATA_HOME")? {
        Some(data) => data,
        None => folder("HOME")?.map_or("/var/cache".into(), |home| home.join(".local/share")),
    };
    Ok(data.join("rninja-cached"))
}
