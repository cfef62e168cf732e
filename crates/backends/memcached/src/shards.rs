//! Which server has which key.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use writeonce_core::Result;

use crate::Endpoint;
use crate::dial::Dialer;
use crate::item::ItemKey;
use crate::server::Server;

/// A list of servers that is never empty.
pub(crate) struct Shards {
    /// Each server once.
    servers: Vec<Arc<Server>>,
    /// For each place in the list as it was given, an index into `servers`.
    places: Vec<usize>,
}

impl Shards {
    /// Servers that are among `known` keep their connections.
    pub(crate) fn new(
        endpoints: &[Endpoint],
        dialer: &Arc<Dialer>,
        known: &[Arc<Server>],
    ) -> Result<Self> {
        let mut servers = Vec::new();
        let mut places = Vec::new();
        let mut indexes = HashMap::new();
        for endpoint in endpoints {
            let index = *indexes.entry(endpoint).or_insert(servers.len());
            if index == servers.len() {
                servers.push(match known.iter().find(|server| server.endpoint() == endpoint) {
                    Some(server) => server.clone(),
                    None => Arc::new(Server::new(endpoint.clone(), dialer.clone())?),
                });
            }
            places.push(index);
        }
        Ok(Self { servers, places })
    }

    pub(crate) fn servers(&self) -> &[Arc<Server>] {
        &self.servers
    }

    /// The index in [`servers`](Self::servers) of the one that Go's client picks. No other stands
    /// in for it, since two servers could then each accept a create of one key.
    pub(crate) fn index_of(&self, key: ItemKey<'_>) -> usize {
        self.places[crc32fast::hash(key.as_bytes()) as usize % self.places.len()]
    }

    pub(crate) fn server_of(&self, key: ItemKey<'_>) -> &Server {
        &self.servers[self.index_of(key)]
    }
}

impl fmt::Debug for Shards {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.places.iter().map(|&index| self.servers[index].endpoint().to_string());
        f.debug_list().entries(names).finish()
    }
}
