//! What the servers' eviction policy means for artifacts.

use futures_util::future::join_all;

use crate::error::at;
use crate::node::Node;
use crate::servers::Servers;

/// Whether every master says that it evicts by reads. It warns of a policy that is not by last use.
pub(crate) async fn is_by_reads(servers: &Servers) -> bool {
    // twemproxy would hang up on the question.
    if servers.proxy().is_some() {
        return false;
    }
    let masters = servers.masters();
    let policies = join_all(masters.iter().map(|master| policy_of(master))).await;
    for (master, policy) in masters.iter().zip(&policies) {
        if let Some(policy) = policy.as_deref().filter(|policy| !policy.ends_with("-lru")) {
            let effect = match policy {
                "noeviction" => "a full server refuses every upload",
                _ => "an artifact can be evicted right after a hit",
            };
            let advice = format!("with maxmemory-policy {policy}, {effect}; set it to allkeys-lru");
            tracing::warn!("{}", at(&master.address, &advice));
        }
    }
    policies.iter().all(|policy| {
        policy.as_deref().is_some_and(|it| it.ends_with("-lru") || it.ends_with("-lfu"))
    })
}

/// `None` if the server has no `maxmemory`, or does not tell.
async fn policy_of(master: &Node) -> Option<String> {
    let info: String = master.ask("INFO", &["memory"]).await.ok()?;
    let field = |name| info.lines().find_map(|line| line.strip_prefix(name));
    field("maxmemory:").filter(|&bytes| bytes != "0")?;
    field("maxmemory_policy:").map(Into::into)
}
