//! Two uses of one store. Module storage keeps its callers' keys with no prefix, as Java does, so
//! it can replace what another application, or the main cache, keeps in the same place.

use writeonce::Backend;
use writeonce::config::Address;

use crate::java::Application;

/// A warning for each application that shares its keys with the main cache or an earlier application.
pub(super) fn warnings(main: &Backend, applications: &[Application]) -> Vec<String> {
    let mut earlier = vec![("the main cache".to_owned(), key_spaces(main))];
    let mut warnings = Vec::new();
    for Application { name, backend, .. } in applications {
        let own = key_spaces(backend);
        let user = format!("the storage of {name:?}");
        let shared = earlier.iter().filter(|(_, other)| own.iter().any(|it| other.contains(it)));
        let others: Vec<_> = shared.map(|(user, _)| &**user).collect();
        if !others.is_empty() {
            warnings.push(format!(
                "{user} has the same {} store as {}, so their keys can collide and it can replace \
                 their entries; give it a server or a database of its own",
                backend.name(),
                others.join(" and "),
            ));
        }
        earlier.push((user, own));
    }
    warnings
}

/// A name for the set of keys that a backend writes to, by each server through which it is reached.
fn key_spaces(backend: &Backend) -> Vec<String> {
    #[allow(unused_variables, reason = "it depends on the features")]
    let on = |servers: &[Address], within: &str| -> Vec<String> {
        servers.iter().map(|server| format!("{} {within}", plain(server))).collect()
    };
    let places = match backend {
        #[cfg(feature = "redis")]
        Backend::Redis(config) => {
            use writeonce::redis::Topology;
            match &config.topology {
                Topology::Single(server) => {
                    on(std::slice::from_ref(server), &config.db.to_string())
                }
                Topology::Cluster(nodes) => on(nodes, "0"),
                Topology::Sentinel(sentinels) => {
                    on(&sentinels.addresses, &format!("{} {}", sentinels.master_name, config.db))
                }
                other => vec![format!("{other:?}")],
            }
        }
        #[cfg(feature = "memcached")]
        Backend::Memcached(config) => {
            use writeonce::memcached::{Endpoint, Topology};
            let name = |endpoint: &Endpoint| match endpoint {
                Endpoint::Tcp(server) => plain(server),
                other => format!("{other:?}"),
            };
            match &config.topology {
                Topology::Fixed(endpoints) => endpoints.iter().map(name).collect(),
                Topology::Discovered(discovery) => vec![name(&discovery.endpoint)],
                other => vec![format!("{other:?}")],
            }
        }
        #[cfg(feature = "cassandra")]
        Backend::Cassandra(config) => {
            on(&config.hosts, &format!("{} {}", config.keyspace, config.table))
        }
        #[cfg(feature = "aerospike")]
        Backend::Aerospike(config) => {
            on(&config.hosts, &format!("{} {}", config.namespace, config.set))
        }
        #[cfg(feature = "ignite")]
        Backend::Ignite(config) => {
            use writeonce::ignite::Transport;
            match &config.transport {
                Transport::Rest(node) => on(std::slice::from_ref(node), &config.cache),
                Transport::Thin(nodes) => on(nodes, &config.cache),
                other => vec![format!("{other:?}")],
            }
        }
        #[cfg(feature = "s3")]
        Backend::S3(config) => {
            let prefix = config.prefix.trim_matches('/');
            vec![format!("{:?} {} {prefix}", config.endpoint, config.bucket)]
        }
        Backend::Custom { config, .. } => vec![format!("{config:?}")],
        // Each memory store is its own, and a directory is locked by the first to open it.
        _ => Vec::new(),
    };
    places.into_iter().map(|place| format!("{} {place}", backend.name())).collect()
}

/// One spelling for the usual names of a server.
fn plain(server: &Address) -> String {
    match &*server.host().trim_end_matches('.').to_lowercase() {
        "127.0.0.1" | "::1" => format!("localhost:{}", server.port()),
        host => format!("{host}:{}", server.port()),
    }
}
