//! Telling the shared store of the uses that cached look-ups have answered, so that it does not
//! evict what is used most.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::Tiers;
use crate::artifact::{ArtifactInfo, tasks};
use crate::{Key, Result};

/// The least time between two reports, and so between two uses of a key that the shared store sees.
const INTERVAL: Duration = Duration::from_secs(1);
/// Past this many unreported keys, more are left to their next look-up.
const MAX_PENDING: usize = 50_000;

#[derive(Default)]
pub(super) struct UseReports {
    pending: HashMap<Key, ArtifactInfo>,
    is_reporting: bool,
}

impl Tiers {
    /// The cached look-up of `key`, for a caller that uses its artifact. It does no I/O.
    pub(super) fn use_cached(self: &Arc<Self>, key: &Key) -> Option<ArtifactInfo> {
        let info = self.lookup_cache.get(key)?;
        let mut reports = self.use_reports.lock();
        if reports.pending.len() < MAX_PENDING {
            reports.pending.insert(key.clone(), info.clone());
        }
        if !reports.is_reporting {
            reports.is_reporting = tasks::start(report(Arc::downgrade(self))).is_ok();
        }
        Some(info)
    }
}

/// Runs for as long as there are uses to report.
async fn report(tiers: Weak<Tiers>) -> Result<()> {
    while let Some(tiers) = tiers.upgrade() {
        let used = {
            let mut reports = tiers.use_reports.lock();
            reports.is_reporting = !reports.pending.is_empty();
            Vec::from_iter(std::mem::take(&mut reports.pending))
        };
        if used.is_empty() {
            break;
        }
        // A lost report only makes its artifacts look older.
        let _ = tiers.shared.record_uses(&used).await;
        drop(tiers);
        tokio::time::sleep(INTERVAL).await;
    }
    Ok(())
}
