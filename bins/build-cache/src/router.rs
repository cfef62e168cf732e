//! Gives each request on the port to the gRPC or to the HTTP cache.

use std::convert::Infallible;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use futures_util::future::{Either as EitherFuture, Map};
use http::{Request, Response};
use http_body_util::Either;
use tower_service::Service;
use writeonce::http::Body;
use writeonce::http_cache::HttpCache;
use writeonce::reapi::{Reapi, ReplyBody};
use writeonce_server::listen::TimedBody;

type Reply<B = Either<Body, ReplyBody>> = Result<Response<B>, Infallible>;
/// The future of a protocol `S`, whose replies have the body `B`.
type Call<S, B> = Map<<S as Service<Request<TimedBody>>>::Future, fn(Reply<B>) -> Reply>;

#[derive(Clone)]
pub(crate) struct Router {
    pub(crate) http: HttpCache,
    pub(crate) grpc: Reapi,
}

impl Service<Request<TimedBody>> for Router {
    type Response = Response<Either<Body, ReplyBody>>;
    type Error = Infallible;
    type Future = EitherFuture<Call<HttpCache, Body>, Call<Reapi, ReplyBody>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<TimedBody>) -> Self::Future {
        if Reapi::is_grpc(&request) {
            EitherFuture::Right(self.grpc.call(request).map(|reply| Ok(reply?.map(Either::Right))))
        } else {
            EitherFuture::Left(self.http.call(request).map(|reply| Ok(reply?.map(Either::Left))))
        }
    }
}
