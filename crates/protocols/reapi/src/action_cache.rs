//! The results of actions. They are never decoded, so they keep the fields of later versions.

use bytes::Bytes;
use prost::Message;
use writeonce_requests::content::protobuf::fields;
use writeonce_requests::content::{Reader, is_sound_result};

use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::instance::InstancePath;
use crate::reply::push_field_start;
use crate::{ReplyBody, api, inline};

const EXECUTION_METADATA: u8 = 9;

/// The API's message, with the result as it was sent.
#[derive(Message)]
pub(crate) struct UpdateActionResultRequest {
    #[prost(string, tag = "1")]
    instance_name: String,
    #[prost(message, optional, tag = "2")]
    action_digest: Option<api::Digest>,
    #[prost(bytes = "bytes", optional, tag = "3")]
    action_result: Option<Bytes>,
    #[prost(int32, tag = "5")]
    digest_function: i32,
}

pub(crate) async fn get(call: &Call, message: api::GetActionResultRequest) -> Result<ReplyBody> {
    let path = InstancePath::of(&message.instance_name)?;
    let instance = path.on(&call.request);
    let action = call.blob(message.action_digest.as_ref(), message.digest_function)?.digest;
    let result = instance.load_result(action, Reader::Grpc).await?;
    let result =
        result.ok_or(Failure::NotFound("the action has no result with all its outputs"))?;
    let result = inline::add(&call.request, instance, action.function(), result, &message).await?;
    Ok(ReplyBody::of_encoded(&call.request, &with_execution_metadata(result)))
}

pub(crate) async fn update(call: &Call, message: UpdateActionResultRequest) -> Result<ReplyBody> {
    let path = InstancePath::of(&message.instance_name)?;
    let action = call.blob(message.action_digest.as_ref(), message.digest_function)?.digest;
    let result = message.action_result.ok_or(Failure::invalid("the result is missing"))?;
    let is_protobuf = fields(&result).all(|field| field.is_some());
    let result = with_execution_metadata(result);
    if !is_protobuf || !is_sound_result(&result, action.function()) {
        return Err(Failure::invalid("the result is malformed, or an output has no valid digest"));
    }
    // A client is told of success also where the action keeps its result.
    let _ = path.on(&call.request).put_result(action, Reader::Grpc, &mut result.clone()).await?;
    Ok(ReplyBody::of_encoded(&call.request, &result))
}

/// Buck2 takes a result without that field for a miss.
fn with_execution_metadata(result: Bytes) -> Bytes {
    if fields(&result).flatten().any(|field| field.number == u64::from(EXECUTION_METADATA)) {
        return result;
    }
    let mut result = result.to_vec();
    push_field_start(&mut result, EXECUTION_METADATA, 0);
    result.into()
}
