//! Buck's structs, less the fields that a server has no use for, which are skipped like unknown
//! ones. Every field is optional on the wire.

use bytes::Bytes;

use super::value::{Field, Reader, TextMap, Type, Value, Writer};
use crate::codec::Result;

/// Each field is its id, its name in the IDL, and its name and type here.
macro_rules! structs {
    ($($name:ident { $($id:literal $wire:literal $field:ident: $kind:ty,)* })*) => {$(
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        pub(crate) struct $name {
            $(pub(crate) $field: Option<$kind>,)*
        }

        #[allow(unused_mut, unused_variables, reason = "a struct may have no fields")]
        impl Value for $name {
            const TYPE: Type = Type::Struct;

            fn read(reader: &mut impl Reader) -> Result<Self> {
                const KNOWN: &[Field] = &[$(Field { id: $id, name: $wire, kind: <$kind>::TYPE }),*];
                let mut value = Self::default();
                reader.fields(KNOWN, |reader, id| {
                    $(if id == $id {
                        value.$field = Some(Value::read(reader)?);
                    })*
                    Ok(())
                })?;
                Ok(value)
            }

            fn write(&self, writer: &mut impl Writer) {
                writer.fields(|writer| {
                    $(if let Some(value) = &self.$field {
                        writer.field($id, $wire, value);
                    })*
                });
            }
        }
    )*};
}

structs! {
    Request {
        1 "type" kind: i32,
        100 "payloads" payloads: Vec<PayloadInfo>,
        101 "fetchRequest" fetch: FetchRequest,
        102 "storeRequest" store: StoreRequest,
        103 "multiFetchRequest" multi_fetch: KeysRequest,
        105 "deleteRequest" delete: KeysRequest,
        107 "multiContainsRequest" multi_contains: KeysRequest,
        108 "manifestAppendRequest" manifest_append: ManifestHolder,
        109 "manifestFetchRequest" manifest_fetch: ManifestName,
        110 "manifestDeleteRequest" manifest_delete: ManifestName,
        111 "manifestSetRequest" manifest_set: ManifestHolder,
    }
    Response {
        1 "wasSuccessful" was_successful: bool,
        2 "errorMessage" error_message: String,
        10 "type" kind: i32,
        100 "payloads" payloads: Vec<PayloadInfo>,
        101 "fetchResponse" fetch: FetchResponse,
        102 "storeResponse" store: Empty,
        103 "multiFetchResponse" multi_fetch: MultiFetchResponse,
        105 "deleteResponse" delete: Empty,
        107 "multiContainsResponse" multi_contains: ContainsResponse,
        108 "manifestAppendResponse" manifest_append: Empty,
        109 "manifestFetchResponse" manifest_fetch: ManifestHolder,
        110 "manifestDeleteResponse" manifest_delete: Empty,
        111 "manifestSetResponse" manifest_set: Empty,
    }
    ArtifactMetadata {
        1 "ruleKeys" rule_keys: Vec<ThriftKey>,
        2 "metadata" metadata: TextMap,
        3 "buildTarget" build_target: String,
        4 "repository" repository: String,
        6 "scheduleType" schedule_type: String,
        7 "artifactPayloadMd5" md5: String,
        8 "distributedBuildModeEnabled" distributed: bool,
        9 "producerId" producer_id: String,
        10 "buildTimeMs" build_time_ms: i64,
        11 "producerHostname" producer_hostname: String,
        12 "sizeBytes" size_bytes: i64,
        13 "configuration" configuration: String,
    }
    Empty {}
    PayloadInfo { 1 "sizeBytes" size_bytes: i64, }
    ThriftKey { 1 "hashString" hash_string: String, }
    FetchRequest { 1 "ruleKey" rule_key: ThriftKey, }
    FetchResponse {
        1 "artifactExists" artifact_exists: bool,
        2 "metadata" metadata: Box<ArtifactMetadata>,
    }
    StoreRequest {
        1 "metadata" metadata: ArtifactMetadata,
        100 "payload" payload: Bytes,
    }
    KeysRequest { 1 "ruleKeys" rule_keys: Vec<ThriftKey>, }
    MultiFetchResponse { 1 "results" results: Vec<FetchResult>, }
    FetchResult {
        1 "resultType" result_type: i32,
        2 "metadata" metadata: Box<ArtifactMetadata>,
    }
    ContainsResponse { 1 "results" results: Vec<ContainsResult>, }
    ContainsResult { 1 "resultType" result_type: i32, }
    Manifest {
        1 "key" key: String,
        2 "values" values: Vec<Bytes>,
    }
    ManifestHolder { 1 "manifest" manifest: Manifest, }
    ManifestName { 1 "manifestKey" manifest_key: String, }
}

impl FetchResult {
    pub(crate) const HIT: i32 = 100;
    pub(crate) const MISS: i32 = 101;
    pub(crate) const SKIPPED: i32 = 103;
    pub(crate) const ERROR: i32 = 104;

    pub(crate) fn bare(result_type: i32) -> Self {
        Self { result_type: Some(result_type), metadata: None }
    }
}

impl ContainsResult {
    pub(crate) const CONTAINS: i32 = 0;
    pub(crate) const DOES_NOT_CONTAIN: i32 = 1;
    pub(crate) const UNKNOWN: i32 = 2;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RequestType {
    Fetch,
    Store,
    MultiFetch,
    Delete,
    Contains,
    ManifestAppend,
    ManifestFetch,
    ManifestDelete,
    ManifestSet,
}

impl RequestType {
    pub(crate) fn numbered(number: i32) -> Option<Self> {
        Some(match number {
            100 => Self::Fetch,
            101 => Self::Store,
            102 => Self::MultiFetch,
            105 => Self::Delete,
            107 => Self::Contains,
            108 => Self::ManifestAppend,
            109 => Self::ManifestFetch,
            110 => Self::ManifestDelete,
            111 => Self::ManifestSet,
            _ => return None,
        })
    }

    pub(crate) fn is_change(self) -> bool {
        !matches!(self, Self::Fetch | Self::MultiFetch | Self::Contains | Self::ManifestFetch)
    }
}
