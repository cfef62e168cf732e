//! `--import`, which copies a bazel-remote directory into the store. It only reads that directory,
//! and can be run again for what has been added since.

mod entries;

use std::io::{self, Write};
use std::path::PathBuf;

use futures_util::{StreamExt, stream};
use indicatif::{ProgressBar, ProgressStyle};
use tokio::fs::File;
use tokio::io::AsyncReadExt;
use writeonce::reapi::InstancePath;
use writeonce::{BoxError, Bytes, describe};
use writeonce_cli::settings::Settings;
use writeonce_requests::content::{ContentCache, Decompressed, Reader};
use writeonce_requests::{Error, Source};

use self::entries::{Content, Entry};

const CONCURRENCY: usize = 8;
const PIECE_BYTES: u64 = 256 << 10;
/// So many skipped files are named.
const MAX_WARNINGS: u64 = 20;
const BAR: &str = "{wide_bar} {bytes} of {total_bytes}, {eta} left";

#[derive(Clone)]
pub(crate) struct Import {
    dir: PathBuf,
    instance: InstancePath,
}

impl Import {
    pub(crate) fn read(settings: &Settings) -> writeonce::Result<Option<Self>> {
        let name = settings.string("import_instance")?;
        let Some(dir) = settings.path("import")? else {
            return name
                .map_or(Ok(None), |_| Err(settings.error("import_instance", "needs --import")));
        };
        if settings.bool("read_only")? == Some(true) {
            return Err(settings.error("import", "cannot go with --read-only"));
        }
        let instance = InstancePath::of(name.unwrap_or_default().trim_matches('/'))
            .map_err(|why| settings.error("import_instance", format!("is unusable: {why}")))?;
        Ok(Some(Self { dir, instance }))
    }

    pub(crate) async fn run(self, cache: ContentCache) -> Result<(), BoxError> {
        let cannot = |why: String| format!("cannot import {}: {why}", self.dir.display());
        let entries = entries::list(&self.dir).map_err(|why| cannot(why.to_string()))?;
        let bar = ProgressBar::new(entries.iter().map(|entry| entry.file_bytes).sum());
        bar.set_style(ProgressStyle::with_template(BAR)?);
        let mut blobs = 0;
        let mut results = 0;
        let mut skipped = 0;
        let copy = async |entry| (entry, self.copy(&cache, entry).await);
        let mut copies = stream::iter(&entries).map(copy).buffer_unordered(CONCURRENCY);
        while let Some((entry, outcome)) = copies.next().await {
            bar.inc(entry.file_bytes);
            match outcome {
                Ok(Content::Result(_)) => results += 1,
                Ok(_) => blobs += 1,
                Err(error) if error.is_servers_fault() => {
                    return Err(cannot(describe(&error)).into());
                }
                Err(error) => {
                    skipped += 1;
                    let why = match error {
                        Error::ClientBroke(cause) => cause.to_string(),
                        other => other.to_string(),
                    };
                    if skipped <= MAX_WARNINGS {
                        bar.suspend(|| tracing::warn!("skipped {:?}: {why}", entry.path));
                    }
                }
            }
        }
        bar.finish_and_clear();
        let _ = writeln!(
            io::stdout(),
            "Imported {blobs} blobs and {results} results; skipped {skipped} files."
        );
        Ok(())
    }

    async fn copy(&self, cache: &ContentCache, entry: &Entry) -> Result<Content, Error> {
        let content = entry.holds.ok_or(Error::invalid("it is no file of bazel-remote's"))?;
        let request = cache.cache().request("import");
        let instance = self.instance.on(&request);
        let file = File::open(&entry.path).await.map_err(|why| Error::ClientBroke(why.into()))?;
        let mut data = FileData { file, remaining: entry.file_bytes };
        let _ = match content {
            Content::Result(action) => {
                instance.put_result(action, Reader::Other, &mut data).await?
            }
            Content::PlainBlob(digest) => instance.put_blob(digest, &mut data).await?,
            Content::CompressedBlob { digest, size } => {
                let mut plain = Decompressed::new(&mut data, size, request.memory().clone())?;
                instance.put_blob(digest, &mut plain).await?
            }
        };
        Ok(content)
    }
}

struct FileData {
    file: File,
    remaining: u64,
}

impl Source for FileData {
    fn remaining(&self) -> Option<u64> {
        Some(self.remaining)
    }

    async fn next(&mut self) -> Result<Option<Bytes>, Error> {
        let mut piece = Vec::with_capacity(self.remaining.clamp(1, PIECE_BYTES) as usize);
        let read = self.file.read_buf(&mut piece).await;
        let read = read.map_err(|why| Error::ClientBroke(why.into()))?;
        self.remaining = self.remaining.saturating_sub(read as u64);
        Ok((read > 0).then(|| piece.into()))
    }
}
