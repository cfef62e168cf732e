//! What the server tells a client that it can do.

use bazel_remote_apis::build::bazel::semver::SemVer;
use writeonce_requests::{Caller, Outcome, Role};

use crate::api::compressor::Value as Compressor;
use crate::api::digest_function::Value as Function;
use crate::api::symlink_absolute_path_strategy::Value as AbsoluteSymlinks;
use crate::batches::MAX_BATCH_BYTES;
use crate::call::Call;
use crate::failure::Result;
use crate::instance::InstancePath;
use crate::{ReplyBody, api};

/// Raising it can change how clients write their actions, and so every key. 2.13 also replaces the
/// calls for chunks.
const HIGHEST_MINOR_VERSION: i32 = 12;
const AVERAGE_CHUNK_BYTES: u64 = 512 << 10;

pub(crate) fn get(
    Call { request, .. }: &Call,
    caller: &Caller,
    message: api::GetCapabilitiesRequest,
) -> Result<ReplyBody> {
    InstancePath::of(&message.instance_name)?;
    let policy = request.policy();
    let cache = api::CacheCapabilities {
        digest_functions: [Function::Sha256, Function::Blake3, Function::Sha1]
            .map(i32::from)
            .into(),
        action_cache_update_capabilities: Some(api::ActionCacheUpdateCapabilities {
            update_enabled: caller.role >= Role::Write && !policy.read_only,
        }),
        max_batch_total_size_bytes: MAX_BATCH_BYTES as i64,
        symlink_absolute_path_strategy: AbsoluteSymlinks::Allowed.into(),
        supported_compressors: vec![Compressor::Zstd.into()],
        supported_batch_update_compressors: vec![Compressor::Zstd.into()],
        max_cas_blob_size_bytes: policy.max_artifact_bytes.try_into().unwrap_or(i64::MAX),
        split_blob_support: true,
        splice_blob_support: true,
        fast_cdc_2020_params: Some(api::FastCdc2020Params {
            avg_chunk_size_bytes: AVERAGE_CHUNK_BYTES,
            seed: 0,
        }),
        ..Default::default()
    };
    let version = |minor| Some(SemVer { major: 2, minor, ..Default::default() });
    let capabilities = api::ServerCapabilities {
        cache_capabilities: Some(cache),
        low_api_version: version(0),
        high_api_version: version(HIGHEST_MINOR_VERSION),
        ..Default::default()
    };
    request.end(Outcome::Checked, 0);
    Ok(ReplyBody::of_message(request, &capabilities))
}
