//! The store of each application of the modules' storage.

use std::time::Duration;

use writeonce::{Backend, Backends, Result};
use writeonce_cli::settings::Settings;

use super::stores::{millis, redis};

const ON_REDIS: &str = "storage.redis";
const BY_URL: &str = "storage.applications";

#[derive(Debug)]
pub(crate) struct Application {
    pub(crate) name: String,
    pub(crate) backend: Backend,
    pub(crate) timeout: Duration,
}

/// An application that sets no time-out gets `default_timeout`.
pub(crate) fn applications(
    settings: &Settings,
    backends: &Backends,
    default_timeout: Duration,
) -> Result<Vec<Application>> {
    let mut applications: Vec<Application> = Vec::new();
    for (parent, leaves) in [(ON_REDIS, &["host", "cluster.nodes"][..]), (BY_URL, &["url"])] {
        for name in settings.names(parent, leaves) {
            let section = match name.contains('.') {
                true => format!("{parent}[{name}]"),
                false => format!("{parent}.{name}"),
            };
            if applications.iter().any(|other| other.name == name) {
                return Err(settings.error(&section, format!("is under {ON_REDIS} too; keep one")));
            }
            let backend = match parent {
                ON_REDIS => redis(settings, &section)?,
                _ => by_url(settings, backends, &section)?,
            };
            let timeout = millis(settings, &format!("{section}.timeout"))?;
            applications.push(Application {
                name,
                backend,
                timeout: timeout.unwrap_or(default_timeout),
            });
        }
    }
    Ok(applications)
}

fn by_url(settings: &Settings, backends: &Backends, section: &str) -> Result<Backend> {
    let key = format!("{section}.url");
    settings
        .backend(&key, backends)?
        .ok_or_else(|| settings.error(&key, "is required, such as memory://"))
}
