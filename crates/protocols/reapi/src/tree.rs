//! `GetTree`. A page's token is the number of directories before it.

use bytes::Bytes;
use futures_util::stream;
use prost::Message;
use writeonce_requests::content::{Directories, Directory};
use writeonce_requests::{Outcome, Request};

use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::instance::InstancePath;
use crate::reply::framed;
use crate::{ReplyBody, api};

/// A page is larger only if its one directory is.
const PAGE_BYTES: usize = 512 << 10;

/// The API's message, with the directories as they were uploaded.
#[derive(Message)]
struct GetTreeResponse {
    #[prost(bytes = "bytes", repeated, tag = "1")]
    directories: Vec<Bytes>,
    #[prost(string, tag = "2")]
    next_page_token: String,
}

struct Pages {
    request: Request,
    path: InstancePath,
    walk: Directories,
    /// The first directory of the next page, and how many came before it.
    next: Option<Bytes>,
    position: u64,
    page_size: usize,
}

pub(crate) async fn get(call: &Call, message: api::GetTreeRequest) -> Result<ReplyBody> {
    let request = call.request.clone();
    let path = InstancePath::of(&message.instance_name)?;
    let root = call.blob(message.root_digest.as_ref(), message.digest_function)?;
    let page_size = match message.page_size {
        ..0 => return Err(Failure::invalid("the page size is negative")),
        0 => usize::MAX,
        size => size as usize,
    };
    let start: u64 = match &*message.page_token {
        "" => 0,
        token => {
            token.parse().map_err(|_| Failure::invalid("the page token is not this server's"))?
        }
    };
    let mut walk = Directories::under(&[root]);
    let next = match walk.next(path.on(&request)).await? {
        Some(Directory::Found { message, .. }) => Some(message),
        Some(Directory::Malformed) => return Err(Failure::invalid("the root is no Directory")),
        Some(Directory::Absent) | None => {
            request.end(Outcome::Miss, 0);
            return Err(Failure::NotFound("there is no such root"));
        }
    };
    request.end(Outcome::Hit, root.size);
    let mut pages = Pages { request, path, walk, next, position: 0, page_size };
    while pages.position < start && pages.advance().await?.is_some() {}
    Ok(ReplyBody::of_stream(&call.request, stream::try_unfold(pages, Pages::next_page)))
}

impl Pages {
    /// Gives the next directory, and finds the one after it. Absent ones are left out.
    async fn advance(&mut self) -> Result<Option<Bytes>> {
        let current = self.next.take();
        while let Some(directory) = self.walk.next(self.path.on(&self.request)).await? {
            if let Directory::Found { message, .. } = directory {
                self.next = Some(message);
                break;
            }
        }
        self.position += 1;
        Ok(current)
    }

    async fn next_page(mut self) -> Result<Option<(Bytes, Self)>> {
        let mut page = GetTreeResponse::default();
        let mut bytes = 0;
        while let Some(next) = &self.next {
            bytes += next.len();
            let count = page.directories.len();
            if count == self.page_size || (count > 0 && bytes > PAGE_BYTES) {
                page.next_page_token = self.position.to_string();
                break;
            }
            page.directories.extend(self.advance().await?);
        }
        let has_any = !page.directories.is_empty();
        Ok(has_any.then(|| (self.request.memory().track(framed(&page)), self)))
    }
}
