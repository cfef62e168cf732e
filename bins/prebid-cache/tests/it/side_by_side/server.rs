//! Starts either server in a folder of its own.

use std::process::Command;

use tempfile::TempDir;
use writeonce_testkit::redis::Redis;
use writeonce_testkit::{Process, eventually, free_port};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Upstream {
    Go,
    Java,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Real,
    Ours,
}

/// Settings name these as `@main`, `@private` and `@metrics`, and the port of Redis as `@redis`.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Port {
    Main,
    /// Go's admin port, or Java's management port.
    Private,
    Metrics,
}

/// What both servers are given, beside the variables that put them on loopback and on Redis.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SetUp<'a> {
    pub(crate) files: &'a [(&'a str, &'a str)],
    pub(crate) variables: &'a [(&'a str, &'a str)],
    pub(crate) arguments: &'a [&'a str],
}

impl<'a> SetUp<'a> {
    pub(crate) fn of_files(files: &'a [(&'a str, &'a str)]) -> Self {
        Self { files, ..Self::default() }
    }

    pub(crate) fn of_variables(variables: &'a [(&'a str, &'a str)]) -> Self {
        Self { variables, ..Self::default() }
    }

    pub(crate) fn of_arguments(arguments: &'a [&'a str]) -> Self {
        Self { arguments, ..Self::default() }
    }
}

impl Upstream {
    fn command(self) -> Command {
        let file = |variable| {
            let path = std::env::var_os(variable).unwrap_or_else(|| panic!("set {variable}"));
            std::fs::canonicalize(path).unwrap_or_else(|why| panic!("{variable}: {why}"))
        };
        if self == Self::Go {
            return Command::new(file("WRITEONCE_TEST_PREBID_GO"));
        }
        let java = std::env::var_os("WRITEONCE_TEST_PREBID_JAVA");
        let mut command = Command::new(java.unwrap_or("java".into()));
        // Each JVM lives for seconds, so its start is all that matters.
        command.args(["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-jar"]);
        command.arg(file("WRITEONCE_TEST_PREBID_JAR"));
        command
    }

    fn variables(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::Go => &[
                ("PBC_SERVER_ADDRESS", "127.0.0.1"),
                ("PBC_PORT", "@main"),
                ("PBC_ADMIN_PORT", "@private"),
                ("PBC_BACKEND_TYPE", "redis"),
                ("PBC_BACKEND_REDIS_HOST", "127.0.0.1"),
                ("PBC_BACKEND_REDIS_PORT", "@redis"),
            ],
            Self::Java => &[
                ("SERVER_ADDRESS", "127.0.0.1"),
                ("SERVER_PORT", "@main"),
                ("SPRING_REDIS_HOST", "127.0.0.1"),
                ("SPRING_REDIS_PORT", "@redis"),
                ("SPRING_REDIS_TIMEOUT", "30000"),
                ("CACHE_TIMEOUT_MS", "30000"),
            ],
        }
    }
}

pub(crate) struct Server {
    pub(crate) process: Process,
    ports: [u16; 3],
    _folder: TempDir,
}

impl Server {
    pub(crate) fn start(upstream: Upstream, side: Side, set_up: SetUp<'_>, redis: &Redis) -> Self {
        let mut server = Self::spawn(upstream, side, set_up, redis);
        server.process.wait_for_port(server.port(Port::Main));
        let last_words = match (side, upstream) {
            (Side::Ours, _) => "the main server listens",
            (Side::Real, Upstream::Go) => "Admin server starting",
            (Side::Real, Upstream::Java) => "Started PBCacheApplication",
        };
        eventually("it has started", || server.process.log().contains(last_words));
        server
    }

    /// The exit code of a server that must not start.
    pub(crate) fn refusal(upstream: Upstream, side: Side, set_up: SetUp<'_>) -> Option<i32> {
        let redis = Redis::start();
        Self::spawn(upstream, side, set_up, &redis).process.wait_for_exit().code()
    }

    fn spawn(upstream: Upstream, side: Side, set_up: SetUp<'_>, redis: &Redis) -> Self {
        let ports = [(); 3].map(|()| free_port());
        let fill = |text: &str| {
            let named = ["@main", "@private", "@metrics"].into_iter().zip(ports);
            let named = named.chain([("@redis", redis.port())]);
            named.fold(text.to_owned(), |text, (name, port)| text.replace(name, &port.to_string()))
        };
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in set_up.files {
            let path = folder.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, fill(text)).unwrap();
        }
        let mut command = match side {
            Side::Real => upstream.command(),
            Side::Ours => Command::new(env!("CARGO_BIN_EXE_prebid-cache")),
        };
        let variables = upstream.variables().iter().chain(set_up.variables);
        command
            .args(set_up.arguments.iter().map(|argument| fill(argument)))
            .current_dir(&folder)
            .env_clear()
            .env("PATH", std::env::var_os("PATH").unwrap_or_default())
            .env("HOME", folder.path().join("home"))
            .envs(variables.map(|(name, value)| (name, fill(value))));
        Self { process: Process::spawn(command), ports, _folder: folder }
    }

    pub(crate) fn port(&self, port: Port) -> u16 {
        self.ports[port as usize]
    }
}
