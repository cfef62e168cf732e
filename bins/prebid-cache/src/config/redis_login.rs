//! How Java logs in to Redis.

use writeonce::Backend;
use writeonce_cli::settings::Settings;

use super::Config;

/// Java names the user `default` with its password. A Redis that asks for no password accepts
/// that, and refuses the bare password that Go sends.
pub(super) fn follow_java(settings: &Settings, config: &mut Config) {
    let main = config.prebid.java.is_some().then_some(&mut config.backend);
    let modules = (config.applications.iter_mut())
        .filter(|application| settings.mentions(&format!("storage.redis[{}]", application.name)))
        .map(|application| &mut application.backend);
    for backend in modules.chain(main) {
        if let Backend::Redis(redis) = backend
            && redis.password.is_some()
        {
            redis.user.get_or_insert_with(|| "default".into());
        }
    }
}
