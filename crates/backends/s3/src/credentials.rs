//! Keeping the credentials of a role while their source fails.
//!
//! object_store renews them five minutes before they expire, and fails every request if it cannot.

use std::sync::Arc;
use std::time::Duration;

use object_store::CredentialProvider;
use object_store::aws::{AwsCredential, AwsCredentialProvider};
use parking_lot::Mutex;
use tokio::time::{Instant, timeout};
use writeonce_core::async_trait;

/// How long a request waits for a renewal, if there are older credentials.
const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// How long the source is left alone after it has failed or kept a request waiting.
const PAUSE: Duration = Duration::from_secs(5);

/// Gives the last credentials while no newer ones can be had. The service tells when they expire.
#[derive(Clone, Debug)]
pub(crate) struct LastCredentials {
    source: AwsCredentialProvider,
    state: Arc<Mutex<State>>,
    /// Held while the source is asked.
    asking: Arc<tokio::sync::Mutex<()>>,
}

#[derive(Debug, Default)]
struct State {
    last: Option<Arc<AwsCredential>>,
    paused_until: Option<Instant>,
}

impl LastCredentials {
    pub(crate) fn new(source: AwsCredentialProvider) -> Self {
        Self { source, state: Arc::default(), asking: Arc::default() }
    }

    fn is_paused(&self) -> bool {
        self.state.lock().paused_until.is_some_and(|until| Instant::now() < until)
    }

    fn pause(&self) {
        self.state.lock().paused_until = Some(Instant::now() + PAUSE);
    }

    async fn ask(&self) -> object_store::Result<Arc<AwsCredential>> {
        let credentials = self.source.get_credential().await?;
        *self.state.lock() = State { last: Some(credentials.clone()), paused_until: None };
        Ok(credentials)
    }

    /// It goes on when its caller leaves, since a slow source must still get to answer.
    async fn renew(&self) {
        let turn = self.asking.clone().lock_owned().await;
        if self.is_paused() {
            return;
        }
        let this = self.clone();
        let renewal = tokio::spawn(async move {
            if let Err(why) = this.ask().await {
                this.pause();
                tracing::warn!("the last AWS credentials stay in use, since renewal failed: {why}");
            }
            drop(turn);
        });
        let _ = renewal.await;
    }
}

#[async_trait]
impl CredentialProvider for LastCredentials {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let Some(last) = self.state.lock().last.clone() else { return self.ask().await };
        if !self.is_paused() && timeout(LONGEST_WAIT, self.renew()).await.is_err() {
            self.pause();
        }
        Ok(self.state.lock().last.clone().unwrap_or(last))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Answers with each of these in turn, after so many seconds. `None` is a failure.
    #[derive(Debug)]
    struct Scripted(Mutex<Vec<(u64, Option<&'static str>)>>);

    #[async_trait]
    impl CredentialProvider for Scripted {
        type Credential = AwsCredential;

        async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
            let (seconds, key) = self.0.lock().remove(0);
            tokio::time::sleep(Duration::from_secs(seconds)).await;
            let key =
                key.ok_or(object_store::Error::Generic { store: "S3", source: "down".into() })?;
            Ok(Arc::new(AwsCredential { key_id: key.into(), secret_key: key.into(), token: None }))
        }
    }

    #[tokio::test(start_paused = true)]
    async fn the_last_credentials_serve_while_their_source_fails_or_is_slow() {
        let script = vec![(0, None), (0, Some("a")), (0, None), (30, Some("b")), (0, None)];
        let provider = LastCredentials::new(Arc::new(Scripted(Mutex::new(script))));
        let key = async || provider.get_credential().await.map(|it| it.key_id.clone()).ok();
        assert_eq!(key().await, None);
        for _ in 0..5 {
            assert_eq!(key().await.unwrap(), "a");
        }
        tokio::time::advance(PAUSE).await;
        let began = Instant::now();
        for _ in 0..5 {
            assert_eq!(key().await.unwrap(), "a");
        }
        assert_eq!(began.elapsed(), LONGEST_WAIT);
        tokio::time::sleep(Duration::from_secs(30)).await;
        assert_eq!(key().await.unwrap(), "b");
    }
}
