//! Each team's keys.
//!
//! The first release knew no teams, and stored every artifact under its bare path with no metadata.
//! Those stay hits for every team. What is stored there now has metadata, and is no team's.

use http::request::Parts;
use writeonce_core::Key;
use writeonce_core::artifact::ArtifactInfo;
use writeonce_requests::{Download, Request, Result};
use writeonce_server::http::{Refusal, query_value};

use crate::{download, name};

pub(super) struct Keys {
    pub(super) own: Key,
    /// The key of the bare path, if the request names a team.
    bare: Option<Key>,
}

fn is_from_before_teams(info: &ArtifactInfo) -> bool {
    info.metadata.is_empty()
}

impl Keys {
    pub(super) fn of(head: &Parts, path: &str) -> Result<Self, Refusal> {
        let bare = name::key_of(path)?;
        let query = head.uri.query().unwrap_or_default();
        let mut names = ["teamId", "slug"].into_iter().filter_map(|name| query_value(query, name));
        let Some(team) = names.find(|team| !team.is_empty()) else {
            return Ok(Self { own: bare, bare: None });
        };
        let team =
            str::from_utf8(&team).map_err(|_| Refusal::bad_request("a team's name is UTF-8"))?;
        // No path has a `?`.
        Ok(Self { own: name::key_of(&format!("{path}?team={team}"))?, bare: Some(bare) })
    }

    pub(super) async fn fetch(&self, request: &Request, head: &Parts) -> Result<Option<Download>> {
        Ok(match (download::fetch(request, &self.own, head).await?, &self.bare) {
            (None, Some(bare)) => download::fetch(request, bare, head)
                .await?
                .filter(|it| is_from_before_teams(&it.info)),
            (own, _) => own,
        })
    }

    pub(super) async fn touch(&self, request: &Request) -> Result<Option<ArtifactInfo>> {
        Ok(match (request.touch(&self.own).await?, &self.bare) {
            (None, Some(bare)) => request.touch(bare).await?.filter(is_from_before_teams),
            (own, _) => own,
        })
    }

    pub(super) async fn delete(&self, request: &Request) -> Result<bool> {
        let was_there = request.delete(&self.own).await?;
        match &self.bare {
            Some(bare)
                if request.inspect(bare).await?.as_ref().is_some_and(is_from_before_teams) =>
            {
                Ok(request.delete(bare).await? || was_there)
            }
            _ => Ok(was_there),
        }
    }
}
