//! Which client's rules a request follows. Each is known by the end of its path, so that whatever
//! comes before is the user's to choose.

use http::request::Parts;
use writeonce_requests::Request;
use writeonce_server::http::{Refusal, Response, Upload};

use crate::{nx, routes, turborepo};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Dialect {
    Plain,
    Nx,
    Turborepo(turborepo::Route),
}

impl Dialect {
    pub(crate) fn of(head: &Parts, path: &str) -> Self {
        match turborepo::Route::of(&head.method, path) {
            Some(route) => Self::Turborepo(route),
            None if nx::is_route(&head.method, path) => Self::Nx,
            None => Self::Plain,
        }
    }

    /// Its name in the request's record.
    pub(crate) fn tool(self) -> &'static str {
        match self {
            Self::Plain => "http",
            Self::Nx => "nx",
            Self::Turborepo(_) => "turborepo",
        }
    }

    /// `path` is without the cache's prefix. `None` is a miss.
    pub(crate) async fn answer(
        self,
        request: &Request,
        head: &Parts,
        path: &str,
        body: &mut Upload,
    ) -> Result<Option<Response>, Refusal> {
        match self {
            Self::Plain => routes::answer(request, head, path, body).await,
            // Boxed, so that they do not enlarge the future of every request.
            Self::Nx => Box::pin(nx::answer(request, head, path, body)).await,
            Self::Turborepo(route) => Box::pin(route.answer(request, head, path, body)).await,
        }
    }

    /// Ends the request with a refusal, in the form that the client expects.
    pub(crate) fn refuse(self, request: &Request, refusal: Refusal) -> Response {
        match self {
            Self::Plain => refusal.into_response(request),
            Self::Nx => nx::refuse(request, refusal),
            Self::Turborepo(_) => turborepo::refuse(request, refusal),
        }
    }
}
