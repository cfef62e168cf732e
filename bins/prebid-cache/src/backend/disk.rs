//! The `backend.disk` section.

use writeonce::disk::DiskConfig;
use writeonce::{Backend, Result};
use writeonce_cli::settings::Settings;

use super::Chosen;

const PATH: &str = "backend.disk.path";
const MAX_BYTES: &str = "backend.disk.max_bytes";

pub(super) fn read(settings: &Settings) -> Result<Chosen> {
    let missing = || settings.error(PATH, "is required: name a directory for the store alone");
    let mut config = DiskConfig::new(settings.path(PATH)?.ok_or_else(missing)?);
    config.max_bytes = settings.size(MAX_BYTES)?;
    if let Some(bytes) = config.max_bytes.filter(|&bytes| bytes < DiskConfig::MIN_BYTES) {
        return Err(settings.error(MAX_BYTES, format!("is {bytes}, and must be at least 64K")));
    }
    config.memory_bytes =
        settings.size_or_zero("backend.disk.memory_bytes")?.unwrap_or(config.memory_bytes);
    config.scrub_rate =
        settings.size_or_zero("backend.disk.scrub_rate")?.unwrap_or(config.scrub_rate);
    config.fsync = settings.bool("backend.disk.fsync")?.unwrap_or(config.fsync);
    Ok(Chosen::new(Backend::Disk(config)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;

    #[test]
    fn every_key_is_read() {
        let yaml = "backend: {type: disk, disk: {path: /ads, max_bytes: 2G, fsync: true, memory_bytes: 1K, scrub_rate: 0}}";
        let Backend::Disk(config) = Config::of_yaml(yaml).unwrap().backend else { panic!() };
        assert_eq!(config.scrub_rate, 0);
        assert_eq!(config.dir.to_str(), Some("/ads"));
        assert_eq!(
            (config.max_bytes, config.fsync, config.memory_bytes),
            (Some(2 << 30), true, 1024)
        );
    }
}
