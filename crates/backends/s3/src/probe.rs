//! The test at the start, of all that the store's promises rest on. Some services accept a
//! condition and ignore it.

use bytes::Bytes;
use object_store::path::Path;
use writeonce_core::{Error, Result, describe};

use crate::bucket::Version;
use crate::head::Form;
use crate::names::{Folder, Upload};
use crate::store::Inner;

impl Inner {
    /// Also learns how the service wants an ETag, and with which form a collection must mark a head.
    pub(crate) async fn probe(&mut self) -> Result<()> {
        // Under such a name, a collection removes what a killed probe has left.
        let name = Upload::begin(self.now())?.name();
        let path = self.bucket.path(Folder::Data, &name);
        self.bucket.get(&path, 0).await.map_err(explain_denial)?;
        if self.config.read_only {
            return Ok(());
        }
        let tried = self.try_conditions(&path).await;
        let deleted = self.bucket.delete(&path).await;
        tried.and(deleted)
    }

    async fn try_conditions(&mut self, path: &Path) -> Result<()> {
        let first = self.try_write(path, "first", None).await?;
        let first = first.ok_or_else(|| lacks("reads after writes"))?;
        if self.try_write(path, "again", None).await?.is_some() {
            return Err(lacks("If-None-Match on a write"));
        }
        let mut later = self.try_write(path, "later", Some(&first)).await?;
        if later.is_none() {
            self.bucket.wants_bare_etags = true;
            later = self.try_write(path, "later", Some(&first)).await?;
        }
        let (Some(later), None) = (later, self.try_write(path, "stale", Some(&first)).await?)
        else {
            return Err(lacks("If-Match on a write"));
        };
        // Any failure here only means the mark that every service supports.
        match self.deletes_on_condition(path, &first, &later).await {
            Ok(true) => self.last_form = Form::Retired,
            _ => self.bucket.delete(path).await?,
        }
        // Some services take a delete marker for an object, so a collected key is never free again.
        let stuck = "this service cannot create an object again after deleting it: use a bucket \
                     that has never had versioning";
        let fresh = self.try_write(path, "fresh", None).await?;
        fresh.map(drop).ok_or_else(|| Error::Config(stuck.into()))
    }

    /// What the object holds afterwards decides, whatever the reply said.
    async fn try_write(
        &self,
        path: &Path,
        text: &'static str,
        version: Option<&Version>,
    ) -> Result<Option<Version>> {
        self.bucket.offer(path, Bytes::from(text), version).await?;
        let found = self.bucket.get(path, text.len()).await?;
        Ok(found.filter(|found| found.bytes == text).map(|found| found.version))
    }

    async fn deletes_on_condition(
        &self,
        path: &Path,
        stale: &Version,
        current: &Version,
    ) -> Result<bool> {
        let is_there = async || self.bucket.get(path, "later".len()).await.map(|it| it.is_some());
        Ok(!self.bucket.delete_if(path, stale).await?
            && is_there().await?
            && self.bucket.delete_if(path, current).await?
            && !is_there().await?)
    }
}

fn lacks(feature: &str) -> Error {
    Error::Config(format!(
        "this service does not honour {feature}, so it cannot keep a key to one value"
    ))
}

/// Amazon answers 403 for an absent object unless the credentials may list the bucket.
fn explain_denial(error: Error) -> Error {
    match describe(&error) {
        cause if cause.contains("[AccessDenied]") => Error::Config(format!(
            "the credentials need s3:GetObject, and s3:ListBucket to tell a miss from a refusal: \
             {cause}"
        )),
        _ => error,
    }
}
