//! gRPC's health check. Like `GET /health`, it needs no token and leaves no record.

use bytes::Buf;
use prost::Message;
use writeonce_server::http::Upload;

use crate::failure::{Failure, Result};
use crate::reply::{ReplyBody, framed};

/// Anybody may ask, so the request takes none of the budget.
const MAX_BODY_BYTES: usize = 1024;
const SERVING: i32 = 1;
const SERVICES: [&str; 5] = [
    "",
    "build.bazel.remote.execution.v2.ActionCache",
    "build.bazel.remote.execution.v2.Capabilities",
    "build.bazel.remote.execution.v2.ContentAddressableStorage",
    "google.bytestream.ByteStream",
];

#[derive(Message)]
struct HealthCheckRequest {
    #[prost(string, tag = "1")]
    service: String,
}

#[derive(Message)]
struct HealthCheckResponse {
    #[prost(int32, tag = "1")]
    status: i32,
}

pub(crate) async fn check(mut body: Upload) -> Result<ReplyBody> {
    let mut body = body.rest(MAX_BODY_BYTES).await?;
    let is_framed = body.try_get_u8() == Ok(0) && body.try_get_u32() == Ok(body.len() as u32);
    let request = HealthCheckRequest::decode(body).ok().filter(|_| is_framed);
    let request = request.ok_or(Failure::invalid("the message is not valid protobuf"))?;
    if !SERVICES.contains(&&*request.service) {
        return Err(Failure::NotFound("there is no such service"));
    }
    Ok(ReplyBody::of_framed(framed(&HealthCheckResponse { status: SERVING })))
}
