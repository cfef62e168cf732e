//! Opens sessions, which are the driver's connections to every node.

use std::sync::Arc;
use std::time::Duration;

use scylla::client::execution_profile::ExecutionProfile;
use scylla::client::session::Session;
use scylla::client::session_builder::SessionBuilder;
use scylla::policies::load_balancing::DefaultPolicy;
use writeonce_core::config::Secret;
use writeonce_core::{Error, Result, describe};

use crate::CassandraConfig;

const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Dialer {
    builder: SessionBuilder,
    datacenter: Option<String>,
    /// Enough to pass over every contact point in turn, and then the nodes that do not answer.
    time_limit: Duration,
    /// Names the servers in messages.
    pub(crate) place: String,
}

impl Dialer {
    pub(crate) fn new(config: &CassandraConfig) -> Result<Self> {
        let hosts: Vec<_> = config.hosts.iter().map(ToString::to_string).collect();
        let mut balancing = DefaultPolicy::builder();
        if let Some(name) = &config.local_datacenter {
            balancing = balancing.prefer_datacenter(name.clone()).permit_dc_failover(false);
        }
        let profile = ExecutionProfile::builder()
            .request_timeout(Some(config.reply_timeout))
            .load_balancing_policy(balancing.build());
        let tls = config.tls.as_ref().map(writeonce_client_tls::client_config).transpose()?;
        let mut builder = SessionBuilder::new()
            .known_nodes(&hosts)
            .tls_context(tls.map(Arc::new))
            .connection_timeout(config.connect_timeout)
            .hostname_resolution_timeout(Some(config.connect_timeout))
            // The second only serves to explain a name in the wrong letter case.
            .keyspaces_to_fetch([config.keyspace.clone(), config.keyspace.to_ascii_lowercase()])
            .default_execution_profile_handle(profile.build().into_handle());
        // The setters log a warning for anything this short. A silent node gets its share of the
        // requests until a keep-alive fails, which by default takes up to a minute.
        builder.config.keepalive_interval = Some(KEEPALIVE_INTERVAL);
        builder.config.keepalive_timeout = Some(config.connect_timeout);
        if let Some(user) = &config.user {
            builder = builder.user(user, config.password.as_ref().map_or("", Secret::expose));
        }
        let turns = u32::try_from(hosts.len() + 1).unwrap_or(u32::MAX);
        Ok(Self {
            builder,
            datacenter: config.local_datacenter.clone(),
            time_limit: (KEEPALIVE_INTERVAL + config.connect_timeout).saturating_mul(turns),
            place: format!("Cassandra at {}", hosts.join(", ")),
        })
    }

    pub(crate) fn connect_timeout(&self) -> Duration {
        self.builder.config.connect_timeout
    }

    pub(crate) async fn open(&self) -> Result<Session> {
        let session = self.within_timeout(Box::pin(self.builder.build())).await?;
        let session = session
            .map_err(|why| Error::unavailable(format!("{}: {}", self.place, describe(&why))))?;
        self.find_datacenter(&session)?;
        Ok(session)
    }

    /// Limits a step that the driver itself would wait on for ever.
    pub(crate) async fn within_timeout<T>(&self, step: impl Future<Output = T>) -> Result<T> {
        let silent =
            |_| Error::timeout(format!("{}: no answer in {:?}", self.place, self.time_limit));
        tokio::time::timeout(self.time_limit, step).await.map_err(silent)
    }

    fn find_datacenter(&self, session: &Session) -> Result<()> {
        let Some(wanted) = &self.datacenter else { return Ok(()) };
        let cluster = session.get_cluster_state();
        let nodes = cluster.get_nodes_info().iter();
        let mut known: Vec<_> = nodes.filter_map(|node| node.datacenter.as_ref()).collect();
        if known.contains(&wanted) {
            return Ok(());
        }
        known.sort_unstable();
        known.dedup();
        Err(Error::Config(format!(
            "local_datacenter is {wanted:?}, but {} has only {known:?}",
            self.place
        )))
    }
}
