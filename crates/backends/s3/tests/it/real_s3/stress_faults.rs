//! Values and streamed artifacts, through a proxy that stalls, slows, cuts and drops replies.

use std::time::{Duration, Instant};

use fastrand::Rng;
use tokio::sync::Barrier;
use tokio::time::sleep;
use writeonce_core::artifact::ArtifactStore;
use writeonce_core::{Bytes, PutOutcome, Result};
use writeonce_s3::{S3Config, S3Store};
use writeonce_testkit::s3::{S3, url_of};
use writeonce_testkit::{Fault, Proxy, endure_faults, stress};

use super::{MIB, key, noise, read, save, under};

const PIECE_BYTES: usize = 300_000;
/// So few that the loss of one shows.
const BUFFERED_PARTS: usize = 4;
const RECOVERY_LIMIT: Duration = Duration::from_secs(2);

async fn open(url: String) -> S3Store {
    S3Store::connect(S3Config::from_url(url.parse().unwrap()).unwrap()).await.unwrap()
}

#[test]
#[ignore = "needs versitygw"]
fn values() {
    let server = S3::start();
    let proxy = Proxy::start(server.port());
    endure_faults("S3", &proxy, open(url_of(proxy.port())));
}

/// The fault begins once each transfer has moved as many bytes as it was told to.
struct Round<'a> {
    store: &'a S3Store,
    meeting: Barrier,
}

impl Round<'_> {
    async fn upload(&self, name: &str, data: &Bytes, before: usize, declares: bool) -> Result<()> {
        let mut writer = self.store.begin(declares.then_some(data.len() as u64)).await.unwrap();
        writer.write(data.slice(..before)).await.unwrap();
        self.meeting.wait().await;
        for piece in data[before..].chunks(PIECE_BYTES) {
            writer.write(data.slice_ref(piece)).await?;
        }
        assert_eq!(writer.commit(under(&[name])).await?, [PutOutcome::Stored]);
        Ok(())
    }

    async fn download(&self, name: &str, data: &Bytes, before: usize) -> Result<()> {
        let mut reader = self.store.open(&key(name)).await.unwrap().unwrap().reader;
        let mut offset = 0;
        let mut step = async || -> Result<usize> {
            let piece = reader.read().await?.expect("the download ended early");
            assert!(data[offset..].starts_with(&piece), "wrong bytes at {offset}");
            offset += piece.len();
            Ok(offset)
        };
        while step().await.unwrap() < before {}
        self.meeting.wait().await;
        while step().await? < data.len() {}
        assert_eq!(reader.read().await?, None);
        Ok(())
    }

    /// Tells how long after the fault's end an artifact with a data object was stored and read.
    async fn disturb(
        &self,
        proxy: &Proxy,
        fault: &Fault,
        length: Duration,
        name: &str,
    ) -> Duration {
        let data = noise(100_000);
        self.meeting.wait().await;
        proxy.set(fault.clone());
        sleep(length).await;
        proxy.set(Fault::None);
        let since = Instant::now();
        save(self.store, &data, under(&[name])).await;
        assert!(read(self.store, name).await.unwrap() == Some(data));
        since.elapsed()
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn artifacts() {
    let server = S3::start();
    let proxy = Proxy::start(server.port());
    let store =
        open(format!("{}&buffer_bytes={}M", url_of(proxy.port()), 5 * BUFFERED_PARTS)).await;
    let source = noise(14 * MIB);
    let mut rng = Rng::with_seed(1);
    save(&store, &source, under(&["source"])).await;

    let faults = [Fault::Stall, Fault::CutShort, Fault::Slow, Fault::Down];
    let rounds = stress::pick(1, 4) * faults.len();
    let mut failures = 0;
    let mut slowest = Duration::ZERO;
    for (number, fault) in faults.iter().cycle().take(rounds).enumerate() {
        let round = Round { store: &store, meeting: Barrier::new(4) };
        let [one, other, small] = ["one", "other", "small"].map(|it| format!("{it}-{number}"));
        let [first, second] = [(); 2].map(|()| source.slice(rng.usize(2 * MIB..9 * MIB)..));
        let length = Duration::from_millis(rng.u64(stress::pick(600..900, 1000..5000)));
        // The fault meets one upload anywhere, and the other at its commit.
        let (sent_first, sent_second, fetched, took) = tokio::join!(
            round.upload(&one, &first, rng.usize(..first.len()), rng.bool()),
            round.upload(&other, &second, second.len(), rng.bool()),
            round.download("source", &source, rng.usize(..4 * MIB)),
            round.disturb(&proxy, fault, length, &small),
        );
        assert!(!stress::is_long() || took < RECOVERY_LIMIT, "{took:?} after {fault:?}");
        slowest = slowest.max(took);
        failures += usize::from(fetched.is_err());
        for (name, data, sent) in [(one, first, sent_first), (other, second, sent_second)] {
            match read(&store, &name).await.unwrap() {
                Some(found) => assert!(found == data, "{name} has wrong bytes"),
                None => assert!(sent.is_err(), "{name} was acknowledged, and is lost"),
            }
            failures += usize::from(sent.is_err());
        }
    }

    let mut holders = Vec::new();
    for _ in 0..BUFFERED_PARTS {
        let mut writer = store.begin(None).await.unwrap();
        writer.write(source.slice(..2 * MIB)).await.expect("a buffer stayed taken");
        holders.push(writer);
    }
    stress::report(format_args!(
        "faults, S3 artifacts: {rounds} faults, {} whole transfers, {failures} errors, back within \
         {} ms",
        3 * rounds - failures,
        slowest.as_millis()
    ));
}
