use prometheus::{IntCounter, IntCounterVec, Opts, Registry};

/// Counts a listener's connections, under the names that Prebid Cache Go gives them. Clones share
/// the counts.
#[derive(Clone, Debug)]
pub struct ConnectionCounters {
    pub(super) opened: IntCounter,
    pub(super) closed: IntCounter,
    /// Accepts that failed, and connections that were refused as one too many.
    pub(super) accept_errors: IntCounter,
}

impl ConnectionCounters {
    /// Registers `<prefix>connection_opened`, `_closed` and `_error`.
    ///
    /// # Errors
    /// If the prefix makes invalid names, or they are taken.
    pub fn register(registry: &Registry, prefix: &str) -> prometheus::Result<Self> {
        let opened =
            IntCounter::new(format!("{prefix}connection_opened"), "Connections accepted.")?;
        let closed = IntCounter::new(format!("{prefix}connection_closed"), "Connections closed.")?;
        let errors = IntCounterVec::new(
            Opts::new(format!("{prefix}connection_error"), "Connections refused or failed."),
            &["connection_error"],
        )?;
        // Closing a socket cannot fail here, but dashboards expect the series.
        errors.with_label_values(&["close"]);
        let accept_errors = errors.with_label_values(&["accept"]);
        registry.register(Box::new(opened.clone()))?;
        registry.register(Box::new(closed.clone()))?;
        registry.register(Box::new(errors))?;
        Ok(Self { opened, closed, accept_errors })
    }

    /// Connections accepted since the start.
    pub fn total(&self) -> u64 {
        self.opened.get()
    }

    /// Connections open now.
    pub fn active(&self) -> u64 {
        let closed = self.closed.get();
        self.opened.get().saturating_sub(closed)
    }
}

impl Default for ConnectionCounters {
    /// Counters in no registry.
    fn default() -> Self {
        Self::register(&Registry::new(), "").expect("the names are valid and the registry is new")
    }
}
