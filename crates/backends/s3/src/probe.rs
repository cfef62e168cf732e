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
    /// Gives the form with which a collection must mark a head on this service.
    pub(crate) async fn probe(&self) -> Result<Form> {
        // Under such a name, a collection removes what a killed probe has left.
        let bucket = &self.bucket;
        let name = Upload::begin(self.now())?.name();
        let path = bucket.path(Folder::Data, &name);
        bucket.get(&path, 0).await.map_err(explain_denial)?;
        if self.config.read_only {
            return Ok(Form::Condemned);
        }
        let form = self.try_conditions(&path).await;
        let deleted = bucket.delete(&path).await;
        form.and_then(|form| deleted.map(|()| form))
    }

    async fn try_conditions(&self, path: &Path) -> Result<Form> {
        // What it holds afterwards decides, whatever the reply said.
        let write = async |text: &'static str, version: Option<&Version>| {
            self.bucket.offer(path, Bytes::from(text), version).await?;
            let found = self.bucket.get(path, text.len()).await?;
            Ok::<_, Error>(found.filter(|found| found.bytes == text).map(|found| found.version))
        };
        let first = write("first", None).await?.ok_or_else(|| lacks("reads after writes"))?;
        if write("again", None).await?.is_some() {
            return Err(lacks("If-None-Match on a write"));
        }
        let (Some(later), None) =
            (write("later", Some(&first)).await?, write("stale", Some(&first)).await?)
        else {
            return Err(lacks("If-Match on a write"));
        };
        // Any failure here only means the mark that every service supports.
        let form = match self.deletes_on_condition(path, &first, &later).await {
            Ok(true) => Form::Retired,
            _ => self.bucket.delete(path).await.map(|()| Form::Condemned)?,
        };
        // Some services take a delete marker for an object, so a collected key is never free again.
        let stuck = "this service cannot create an object again after deleting it: use a bucket \
                     that has never had versioning";
        write("fresh", None).await?.map(|_| form).ok_or_else(|| Error::Config(stuck.into()))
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
