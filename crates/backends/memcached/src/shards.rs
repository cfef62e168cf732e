//! Which server has which key.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use futures_util::future::join_all;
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
    fn index_of(&self, key: ItemKey<'_>) -> usize {
        self.places[crc32fast::hash(key.as_bytes()) as usize % self.places.len()]
    }

    pub(crate) fn server_of(&self, key: ItemKey<'_>) -> &Server {
        &self.servers[self.index_of(key)]
    }

    /// Gives each server its share of `items`, all at the same time, and the answers in their order.
    pub(crate) async fn spread<'a, Item, Answer, F>(
        &'a self,
        items: Vec<(ItemKey<'_>, Item)>,
        call: impl Fn(&'a Server, Vec<Item>) -> F,
    ) -> Result<Vec<Answer>>
    where
        F: Future<Output = Result<Vec<Answer>>>,
    {
        let mut answers = Vec::with_capacity(items.len());
        let mut shares: Vec<_> = self.servers.iter().map(|_| (Vec::new(), Vec::new())).collect();
        for (position, (key, item)) in items.into_iter().enumerate() {
            let (positions, items) = &mut shares[self.index_of(key)];
            positions.push(position);
            items.push(item);
        }
        let mut places = Vec::new();
        let mut calls = Vec::new();
        for (server, (positions, items)) in self.servers.iter().zip(shares) {
            if !items.is_empty() {
                places.push(positions);
                calls.push(call(server, items));
            }
        }
        for (positions, result) in places.into_iter().zip(join_all(calls).await) {
            answers.extend(positions.into_iter().zip(result?));
        }
        answers.sort_unstable_by_key(|&(position, _)| position);
        Ok(answers.into_iter().map(|(_, answer)| answer).collect())
    }
}

impl fmt::Debug for Shards {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.places.iter().map(|&index| self.servers[index].endpoint().to_string());
        f.debug_list().entries(names).finish()
    }
}
