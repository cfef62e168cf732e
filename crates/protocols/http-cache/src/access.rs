//! Who may ask.

use http::header::WWW_AUTHENTICATE;
use http::{HeaderMap, StatusCode};
use writeonce_requests::{Error, Request, Role};
use writeonce_server::http::{Refusal, credentials};

const CHALLENGE: &str = "Basic realm=\"build cache\", charset=\"UTF-8\"";

pub(crate) async fn authorise(
    request: &Request,
    headers: &HeaderMap,
    needed: Role,
) -> Result<(), Refusal> {
    let reason = match request.authorise(credentials(headers), needed).await {
        Ok(_) => return Ok(()),
        Err(Error::Unauthenticated { has_users: true, .. }) => {
            "a valid name and password, or a token, is needed"
        }
        Err(Error::Unauthenticated { .. }) => {
            "a valid token is needed, as the password or after Bearer"
        }
        Err(other) => return Err(other.into()),
    };
    Err(Refusal::new(StatusCode::UNAUTHORIZED, reason).with_header(WWW_AUTHENTICATE, CHALLENGE))
}
/// [`authorise`] for a write, which tells a caller who may read without a token that it is forbidden.
pub(crate) async fn authorise_or_forbid(
    request: &Request,
    headers: &HeaderMap,
) -> Result<(), Refusal> {
    let is_public = request.policy().tokens.anonymous() == Some(Role::Read);
    match authorise(request, headers, Role::Write).await {
        Err(refusal) if is_public && refusal.status() == StatusCode::UNAUTHORIZED => {
            Err(Refusal::new(StatusCode::FORBIDDEN, "storing needs a valid token"))
        }
        outcome => outcome,
    }
}
