//! Spring's TLS and logins, which this server does not have. Asking for them stops the start, since
//! the server would be more open than its operator believes.

use writeonce::Result;
use writeonce_cli::settings::Settings;

pub(super) fn refuse(settings: &Settings) -> Result<()> {
    for section in ["server.ssl", "management.server.ssl"] {
        let key = format!("{section}.enabled");
        // To Spring any key of the section switches TLS on.
        if settings.bool(&key)?.unwrap_or(settings.mentions(section) || settings.is_blank(&key)?) {
            let problem = format!(
                "asks for TLS, but this server speaks plain HTTP; put a proxy in front, and set \
                 {key} to false"
            );
            return Err(settings.error(section, problem));
        }
        settings.skip(section);
    }
    for key in ["backend.redis.ssl", "spring.redis.ssl", "spring.redis.ssl.enabled"] {
        if settings.mentions(key) && settings.bool(key).is_ok_and(|asks| asks == Some(true)) {
            let problem = "asks for TLS, which this key does not give here or upstream; set \
                           backend.redis.tls.enabled, or use a rediss:// URL as backend.url";
            return Err(settings.error(key, problem));
        }
    }
    if settings.mentions("spring.security") {
        let problem = "is set, but this server has no logins; see api.cache-write-secured";
        return Err(settings.error("spring.security", problem));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::config::Config;

    #[test]
    fn tls_and_logins_stop_the_start() {
        for (text, want) in [
            ("server.ssl.enabled: true", "asks for TLS"),
            ("server.ssl.enabled:", "asks for TLS"),
            ("server.ssl: {key-store-password: hunter2, client-auth: need}", "asks for TLS"),
            ("management.server.ssl.bundle: a", "asks for TLS"),
            ("backend: {type: redis, redis.ssl: true}", "asks for TLS"),
            ("spring.redis: {host: a, ssl.enabled: true}", "asks for TLS"),
            ("spring.security.user.password: hunter2", "has no logins"),
        ] {
            let message = Config::of_yaml(text).unwrap_err();
            assert!(message.contains(want), "{text}: {message}");
            assert!(!message.contains("hunter2"), "{message}");
        }
    }

    #[test]
    fn tls_that_is_switched_off_passes() {
        let config = Config::of_yaml("server.ssl: {enabled: false, key-store: a.p12}").unwrap();
        assert_eq!(config.warnings, [""; 0]);
    }
}
