//! Buck's thrift structs in full. A message is a JSON value with fields by name, bools as `true`
//! and `false`, and binary in padded base64.

use Kind::*;

#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    Bool,
    I32,
    I64,
    Text,
    Binary,
    TextMap,
    List(&'static Kind),
    Struct(&'static [(i16, &'static str, Kind)]),
}

const RULE_KEY: Kind = Struct(&[(1, "hashString", Text)]);
const PAYLOADS: Kind = List(&Struct(&[(1, "sizeBytes", I64)]));
const EMPTY: Kind = Struct(&[]);

const METADATA: Kind = Struct(&[
    (1, "ruleKeys", List(&RULE_KEY)),
    (2, "metadata", TextMap),
    (3, "buildTarget", Text),
    (4, "repository", Text),
    (5, "artifactPayloadCrc32", Text),
    (6, "scheduleType", Text),
    (7, "artifactPayloadMd5", Text),
    (8, "distributedBuildModeEnabled", Bool),
    (9, "producerId", Text),
    (10, "buildTimeMs", I64),
    (11, "producerHostname", Text),
    (12, "sizeBytes", I64),
    (13, "configuration", Text),
]);

const ONE_KEY: Kind = Struct(&[
    (1, "ruleKey", RULE_KEY),
    (2, "repository", Text),
    (3, "scheduleType", Text),
    (4, "distributedBuildModeEnabled", Bool),
    (5, "buildTarget", Text),
]);

const MANY_KEYS: Kind = Struct(&[
    (1, "ruleKeys", List(&RULE_KEY)),
    (2, "repository", Text),
    (3, "scheduleType", Text),
    (4, "distributedBuildModeEnabled", Bool),
    (5, "buildTargets", List(&Text)),
]);

const MANIFEST: Kind =
    Struct(&[(1, "manifest", Struct(&[(1, "key", Text), (2, "values", List(&Binary))]))]);
const MANIFEST_KEY: Kind = Struct(&[(1, "manifestKey", Text)]);

pub(super) const REQUEST: Kind = Struct(&[
    (1, "type", I32),
    (2, "buckBuildId", Text),
    (100, "payloads", PAYLOADS),
    (101, "fetchRequest", ONE_KEY),
    (102, "storeRequest", Struct(&[(1, "metadata", METADATA), (100, "payload", Binary)])),
    (103, "multiFetchRequest", MANY_KEYS),
    (105, "deleteRequest", MANY_KEYS),
    (107, "multiContainsRequest", MANY_KEYS),
    (108, "manifestAppendRequest", MANIFEST),
    (109, "manifestFetchRequest", MANIFEST_KEY),
    (110, "manifestDeleteRequest", MANIFEST_KEY),
    (111, "manifestSetRequest", MANIFEST),
]);

const RESULTS: Kind =
    Struct(&[(1, "results", List(&Struct(&[(1, "resultType", I32), (2, "metadata", METADATA)])))]);

/// It lacks the debugging fields and inline payloads, which the service never sends.
pub(super) const RESPONSE: Kind = Struct(&[
    (1, "wasSuccessful", Bool),
    (2, "errorMessage", Text),
    (10, "type", I32),
    (100, "payloads", PAYLOADS),
    (101, "fetchResponse", Struct(&[(1, "artifactExists", Bool), (2, "metadata", METADATA)])),
    (102, "storeResponse", EMPTY),
    (103, "multiFetchResponse", RESULTS),
    (105, "deleteResponse", EMPTY),
    (107, "multiContainsResponse", RESULTS),
    (108, "manifestAppendResponse", EMPTY),
    (109, "manifestFetchResponse", MANIFEST),
    (110, "manifestDeleteResponse", EMPTY),
    (111, "manifestSetResponse", EMPTY),
]);

/// Each request type's number, by the stem of its fields' names.
pub(super) const TYPES: [(&str, i32); 9] = [
    ("fetch", 100),
    ("store", 101),
    ("multiFetch", 102),
    ("delete", 105),
    ("multiContains", 107),
    ("manifestAppend", 108),
    ("manifestFetch", 109),
    ("manifestDelete", 110),
    ("manifestSet", 111),
];
