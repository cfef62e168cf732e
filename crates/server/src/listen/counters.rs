use prometheus::{IntCounter, IntCounterVec, Opts, Registry};

/// Counts a listener's connections. Clones share the counts.
#[derive(Clone, Debug)]
pub struct ConnectionCounters {
    pub(super) opened: IntCounter,
    pub(super) closed: IntCounter,
    /// Accepts that failed, and connections that were refused as one too many.
    pub(super) accept_errors: IntCounter,
}

impl ConnectionCounters {
    /// Registers `<prefix>connections_opened_total`, `_closed_total` and `_refused_total`.
    ///
    /// # Errors
    /// If the prefix makes invalid names, or they are taken.
    pub fn register(registry: &Registry, prefix: &str) -> prometheus::Result<Self> {
        let counter = |event: &str, help: &str| {
            let counter = IntCounter::new(format!("{prefix}connections_{event}_total"), help)?;
            registry.register(Box::new(counter.clone())).map(|()| counter)
        };
        Ok(Self {
            opened: counter("opened", "Connections accepted.")?,
            closed: counter("closed", "Connections closed.")?,
            accept_errors: counter("refused", "Connections refused, or lost while accepting.")?,
        })
    }

    /// Registers them under Prebid Cache Go's names: `<prefix>connection_opened`, `_closed` and
    /// `_error`.
    ///
    /// # Errors
    /// If the prefix makes invalid names, or they are taken.
    pub fn register_as_go(registry: &Registry, prefix: &str) -> prometheus::Result<Self> {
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

    /// Connections refused, or lost while accepting, since the start.
    pub fn refused(&self) -> u64 {
        self.accept_errors.get()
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
