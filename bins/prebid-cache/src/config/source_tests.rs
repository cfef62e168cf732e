//! Which settings a host gets, and which slips stop its start.

use writeonce::Backends;

use super::{Config, ProcessContext};
use crate::flags::Flags;

const REDIS: &str = "spring.redis: {host: h, timeout: 900}\n";

#[derive(Debug, Default)]
struct Host<'a> {
    files: &'a [(&'a str, &'a str)],
    variables: &'a [(&'a str, &'a str)],
    arguments: &'a str,
}

impl Host<'_> {
    fn load(&self) -> Result<Config, String> {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in self.files {
            let path = folder.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let (own, flags) = Flags::sort(self.arguments.split_whitespace().map(Into::into))?;
        assert!(own.is_empty(), "{own:?}");
        let context = ProcessContext {
            folder: folder.path().into(),
            go_folders: vec![folder.path().into()],
            variables: self.variables.iter().map(|&(k, v)| (k.into(), v.into())).collect(),
        };
        Config::load(&flags, &context, &Backends::default()).map_err(|why| why.to_string())
    }

    #[track_caller]
    fn is_refused(&self, want: &str) {
        let Err(message) = self.load() else { panic!("{self:?} starts") };
        assert!(message.contains(want), "{self:?}: {message}");
    }

    #[track_caller]
    fn warns(&self, want: &str) -> Config {
        let config = self.load().unwrap();
        assert!(config.warnings.iter().any(|it| it.contains(want)), "{:?}", config.warnings);
        config
    }
}

fn files<'a>(files: &'a [(&'a str, &'a str)]) -> Host<'a> {
    Host { files, ..Host::default() }
}

fn variables<'a>(variables: &'a [(&'a str, &'a str)]) -> Host<'a> {
    Host { variables, ..Host::default() }
}

fn arguments(arguments: &str) -> Host<'_> {
    Host { arguments, ..Host::default() }
}

#[test]
fn a_java_host_is_known_by_any_of_its_places() {
    let as_json = r#"{"spring.redis.host": "h"}"#;
    for host in [
        files(&[("application-default.yml", REDIS)]),
        files(&[("config/redis/application.properties", "spring.redis.host h")]),
        files(&[("config.yaml", REDIS)]),
        variables(&[("SPRING_REDIS_HOST", "h")]),
        variables(&[("SPRING_APPLICATION_JSON", as_json)]),
        variables(&[("JAVA_TOOL_OPTIONS", "-Xmx1g -Dspring.redis.host=h")]),
        arguments("-Dspring.redis.host=h"),
        Host { arguments: "--spring.config.name=pbc", ..files(&[("pbc.yml", REDIS)]) },
        Host {
            arguments: "--spring.profiles.active=local",
            ..files(&[("application.yml", REDIS)])
        },
    ] {
        let config = host.load().unwrap();
        assert_eq!((config.backend_name, config.port), ("redis", 8080), "{host:?}");
    }
}

#[test]
fn a_java_host_that_loses_its_store_does_not_run_on_memory() {
    let in_profile = format!("spring.config.activate.on-profile: prod\n{REDIS}");
    for host in [
        files(&[("application-prod.yml", REDIS)]),
        files(&[("application.yml", &in_profile)]),
        files(&[("application.yml", "spring.data.redis.host: h")]),
        files(&[("application.yml", "spring.config.import: optional:absent.yml")]),
        variables(&[("SPRING_REDIS_HOST", "")]),
        variables(&[("SPRING_PROFILES_ACTIVE", "prod")]),
    ] {
        host.is_refused("choose no store");
    }
    files(&[("application.yml", "api.api-key: k")]).warns("a Go set-up on memory");
}

#[test]
fn springs_variables_stay_out_of_a_go_set_up() {
    let go = "backend: {type: redis, redis: {password: 'a${b}'}}\n";
    for name in ["SPRING_PROFILES_ACTIVE", "SPRING_REDIS_HOST"] {
        let variables = [(name, "aws"), ("SERVER_PORT", "1"), ("CACHE_TIMEOUT_MS", "1")];
        let config = Host { variables: &variables, ..files(&[("config.yaml", go)]) }.warns(name);
        assert_eq!((config.port, config.prebid.store_timeout.as_millis()), (2424, 500));
        let writeonce::Backend::Redis(redis) = config.backend else { panic!("not Redis") };
        assert_eq!(redis.password.unwrap().expose(), "a${b}");
    }
    variables(&[("API_CACHE_WRITE_SECURED", "true")]).is_refused("reads only PBC_ variables");
}

#[test]
fn a_doubt_about_the_store_stops_the_start() {
    let sample = [("config.yaml", "backend.type: memory")];
    for (host, want) in [
        (files(&[("config.yaml", "backend.redis.host: h")]), "set it to redis"),
        (variables(&[("PBC_BACKEND_MEMCACHE_HOSTS", "h")]), "set it to memcache"),
        (variables(&[("PBC_BACKEND_TYPE", "")]), "is set but empty"),
        (files(&[("config.yaml", "backend: {url: }")]), "is set but empty"),
        (files(&[("config.yaml", "backend: {typ: redis}")]), "did you mean backend.type?"),
        (files(&[("config.yaml", "redis: {host: h}")]), "is an unknown key"),
        (files(&[("config.yaml", "backend: {type: redis, redis.hots: h}")]), "is an unknown key"),
        (files(&[("config.yaml", "backend: {type: memory, type: redis}")]), "is repeated"),
        (files(&[("config.yaml", "port: 1\n---\nbackend.type: redis")]), "first YAML document"),
        (files(&[("config.yaml", "backend: {type: redis, url: 'memory://'}")]), "keep one"),
        (files(&[sample[0], ("application.yml", REDIS)]), "keep one"),
        (Host { variables: &[("SPRING_REDIS_HOST", "h")], ..files(&sample) }, "keep one"),
        (variables(&[("PBC_BACKEND", "redis")]), "is an unknown variable"),
        (variables(&[("JAVA_OPTS", "-Dspring.redis.host=h")]), "only start scripts read"),
        (variables(&[("SPRING_PROFILE_ACTIVE", "eu"), ("SPRING_REDIS_HOST", "h")]), "did you mean"),
        (arguments("-backend.type=redis"), "is written --key=value"),
        (arguments("--backend.type redis"), "takes its value after ="),
        (Host { arguments: "-config ads.yaml", ..files(&[("ads.yaml", "")]) }, "with --config"),
    ] {
        host.is_refused(want);
    }
}

#[test]
fn a_flag_or_a_variable_may_override_the_store_of_a_file() {
    let java = [("application.yml", REDIS)];
    let config = Host { arguments: "--backend.url=memory://", ..files(&java) }
        .warns("since backend.url chooses the store: spring.redis.host");
    assert_eq!(config.backend_name, "memory");
    let go = [("config.yaml", "backend: {type: redis, redis.host: h}")];
    Host { variables: &[("PBC_BACKEND_TYPE", "memory")], ..files(&go) }
        .warns("since backend.type chooses the store: backend.redis.host");
}

#[test]
fn a_slip_in_a_guard_stops_the_start() {
    for text in [
        "routes.allow_public_write:",
        "routes.allow_public_writes: false",
        "allow_public_write: false",
        "routes: {allow_public_write: false}\nroutes: {other: 1}",
        "api.cache-writes-secured: true",
        "cache.cache-write-secured: true",
        "backend: {type: redis, redis.tls.enabled: }",
    ] {
        files(&[("config.yaml", text)]).is_refused("config.yaml");
    }
    let java = [("application.yml", REDIS)];
    for variable in [("API_CACHE_WRITE_SECURED", ""), ("API_CACHE_WRITE_SECURE", "true")] {
        Host { variables: &[variable], ..files(&java) }.is_refused(variable.0);
    }
}

#[test]
fn stray_arguments_are_named_without_their_values() {
    let host = Host {
        arguments: "-v 1 -logtostderr --debug -token=hunter2 hunter2 -config config.yaml",
        ..files(&[("config.yaml", "")])
    };
    host.warns("ignored arguments: -v, -logtostderr, --debug, -token, -config, 3 without a dash");
}

#[test]
fn a_mistyped_flag_of_our_own_is_no_stray() {
    for flag in ["--confg", "--config-file=a", "--check", "--chek-config", "--Version"] {
        let (own, _) = Flags::sort([flag.into()].into_iter()).unwrap();
        assert_eq!(own, [flag]);
    }
}

#[test]
fn a_pipe_is_not_taken_for_an_empty_file() {
    let (reader, _writer) = std::io::pipe().unwrap();
    let path = format!("/dev/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&reader));
    let flags = Flags { config: Some(path.into()), ..Flags::default() };
    let refusal =
        Config::load(&flags, &ProcessContext::default(), &Backends::default()).unwrap_err();
    assert!(refusal.to_string().ends_with("it is a pipe, and must be a file"), "{refusal}");
}

#[test]
fn a_second_file_of_gos_is_named() {
    files(&[("config.json", "{}"), ("config.yaml", "")]).warns("config.yaml is ignored");
}

#[test]
fn uses_of_one_store_get_a_warning() {
    let with = |storage: &str| {
        let text = format!("{REDIS}api.api-key: k\nstorage: {storage}");
        files(&[("application.yml", &text)]).load().unwrap().warnings
    };
    for (storage, want) in [
        ("{redis.a.host: H}", "\"a\" has the same redis store as the main cache"),
        (
            "{redis.a.host: localhost, applications.b.url: 'redis://127.0.0.1'}",
            "\"b\" has the same redis store as the storage of \"a\"",
        ),
    ] {
        let warnings = with(storage);
        assert!(matches!(&warnings[..], [only] if only.contains(want)), "{warnings:?}");
    }
    for storage in [
        "{redis.a: {host: h, port: 1}}",
        "{applications: {a.url: 'redis://h/1', b.url: 'memory://', c.url: 'memory://'}}",
    ] {
        assert_eq!(with(storage), [""; 0]);
    }
}
