//! Asks the cluster about the namespace.

use aerospike::{AdminPolicy, Client};
use writeonce_core::{Error, Result};

use crate::config::millis;
use crate::error::classify;
use crate::{AerospikeConfig, cluster};

/// More than a record's header, set name and bin name take.
const RECORD_OVERHEAD: usize = 256;

/// What holds where a namespace states no limit of its own.
const LARGEST_RECORD: usize = 8 << 20;

/// Proves that the namespace exists, and gives the size of the largest value that it takes.
pub(crate) async fn max_value_bytes(client: &Client, config: &AerospikeConfig) -> Result<usize> {
    let policy = AdminPolicy { timeout: millis(config.timeout) };
    let details = format!("namespace/{}", config.namespace);
    let mut failure = Error::unavailable("the cluster has no nodes");
    for node in client.nodes() {
        let answers = match node.info(&policy, &["namespaces", &details]).await {
            Ok(answers) => answers,
            Err(why) => {
                failure = classify(why);
                continue;
            }
        };
        let answer = |question: &str| answers.get(question).map_or("", String::as_str);
        if answer("namespaces").split(';').any(|name| name == config.namespace) {
            return Ok(max_record_bytes(answer(&details)).saturating_sub(RECORD_OVERHEAD));
        }
        failure = Error::Config(format!(
            "Aerospike at {} has no namespace {:?}; it has {:?}",
            cluster::hosts(config),
            config.namespace,
            answer("namespaces")
        ));
    }
    Err(failure)
}

/// Before server 7.1, `max-record-size` is 0 unless set, and a record must fit a write block.
fn max_record_bytes(details: &str) -> usize {
    let size = |name: &str| {
        let text = details.split(';').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
        text?.parse().ok().filter(|&bytes| bytes > 0)
    };
    size("max-record-size")
        .or_else(|| size("storage-engine.write-block-size"))
        .unwrap_or(LARGEST_RECORD)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_record_limit_comes_from_whichever_setting_the_server_has() {
        let block = "storage-engine.write-block-size=131072";
        assert_eq!(max_record_bytes(&format!("objects=1;max-record-size=4096;{block}")), 4096);
        assert_eq!(max_record_bytes(&format!("max-record-size=0;{block}")), 131_072);
        assert_eq!(max_record_bytes("max-record-size=0;storage-engine=memory"), 8 << 20);
    }
}
