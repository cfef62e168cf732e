use std::process::Command;

use serde_json::json;
use tempfile::TempDir;

use super::Redis;
use crate::{Process, free_port, installed};

/// How long a proxy waits for a shard.
const TIMEOUT_SECONDS: u32 = 5;

/// Three Redis servers behind a proxy that spreads the keys over them.
#[derive(Debug)]
pub struct ShardedRedis {
    /// The servers.
    pub shards: Vec<Redis>,
    port: u16,
    _proxy: Process,
    _folder: TempDir,
}

impl ShardedRedis {
    /// Starts them behind twemproxy. `config` has more lines of each `redis.conf`.
    pub fn behind_twemproxy(config: &str) -> Self {
        Self::start(config, |port, shards| {
            let servers: String =
                shards.iter().map(|port| format!("   - 127.0.0.1:{port}:1\n")).collect();
            let config = format!(
                "pool:\n  listen: 127.0.0.1:{port}\n  redis: true\n  hash: md5\n  \
                 distribution: modula\n  timeout: {TIMEOUT_SECONDS}000\n  servers:\n{servers}"
            );
            let home = installed("twemproxy");
            let mut command = Command::new(home.join("usr/sbin/nutcracker"));
            command.env(
                "LD_LIBRARY_PATH",
                home.join(format!("usr/lib/{}-linux-gnu", std::env::consts::ARCH)),
            );
            command.args(["-o", "log", "-p", "pid", "-a", "127.0.0.1", "-s"]);
            command.arg(free_port().to_string());
            (command, config)
        })
    }

    /// Starts them behind Envoy.
    pub fn behind_envoy(config: &str) -> Self {
        Self::start(config, |port, shards| {
            let address =
                |port| json!({"socket_address": {"address": "127.0.0.1", "port_value": port}});
            let filter = json!({"name": "redis", "typed_config": {
                "@type": "type.googleapis.com/envoy.extensions.filters.network.redis_proxy.v3.RedisProxy",
                "stat_prefix": "redis",
                "settings": {"op_timeout": format!("{TIMEOUT_SECONDS}s")},
                "prefix_routes": {"catch_all_route": {"cluster": "shards"}},
            }});
            let endpoints =
                shards.iter().map(|&port| json!({"endpoint": {"address": address(port)}}));
            let config = json!({"static_resources": {
                "listeners": [{"address": address(port), "filter_chains": [{"filters": [filter]}]}],
                "clusters": [{
                    "name": "shards",
                    "lb_policy": "MAGLEV",
                    "load_assignment": {
                        "cluster_name": "shards",
                        "endpoints": [{"lb_endpoints": Vec::from_iter(endpoints)}],
                    },
                }],
            }});
            let mut command = Command::new(installed("envoy").join("bin/envoy"));
            command.args(["--concurrency", "1", "--disable-hot-restart"]);
            (command, config.to_string())
        })
    }

    /// `proxy` gives the command and the settings for a port and the ports of the shards.
    fn start(config: &str, proxy: impl FnOnce(u16, &[u16]) -> (Command, String)) -> Self {
        let shards: Vec<_> =
            (0..3).map(|_| Redis::start_with(&Default::default(), config)).collect();
        let port = free_port();
        let (mut command, settings) = proxy(port, &Vec::from_iter(shards.iter().map(Redis::port)));
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("proxy.yaml"), settings).unwrap();
        command.args(["-c", "proxy.yaml"]).current_dir(&folder);
        let mut proxy = Process::spawn(command);
        proxy.wait_for_port(port);
        Self { shards, port, _proxy: proxy, _folder: folder }
    }

    /// The URL of a store behind the proxy.
    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }
}
