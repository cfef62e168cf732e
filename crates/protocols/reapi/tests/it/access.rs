use prost::Message;
use tonic::Code;
use writeonce_reapi::{Reapi, Tokens};

use crate::site::{Site, api, framed};

const API: &str = "/build.bazel.remote.execution.v2.";
const READS: [&str; 8] = [
    "Capabilities/GetCapabilities",
    "ActionCache/GetActionResult",
    "ContentAddressableStorage/FindMissingBlobs",
    "ContentAddressableStorage/BatchReadBlobs",
    "ContentAddressableStorage/GetTree",
    "ContentAddressableStorage/SplitBlob",
    "/google.bytestream.ByteStream/Read",
    "/google.bytestream.ByteStream/QueryWriteStatus",
];
const WRITES: [&str; 4] = [
    "ActionCache/UpdateActionResult",
    "ContentAddressableStorage/BatchUpdateBlobs",
    "ContentAddressableStorage/SpliceBlob",
    "/google.bytestream.ByteStream/Write",
];

fn guarded(read_only: bool) -> Site {
    Site::new(|config| {
        config.tokens = Tokens::new(["w/t".into()], ["reader".into()]);
        config.read_only = read_only;
    })
}

/// The login is in the authority, as Bazel sends that of its URL.
async fn call(site: &Site, login: &str, method: &str) -> (Code, Vec<u8>) {
    let service = if method.starts_with('/') { "" } else { API };
    site.raw(&format!("http://{login}cache.test{service}{method}"), framed(b"")).await
}

#[tokio::test]
async fn each_call_needs_its_right() {
    let denial =
        |code| [Code::Unauthenticated, Code::PermissionDenied].into_iter().find(|it| *it == code);
    for (read_only, login, on_read, on_write) in [
        (false, "", Some(Code::Unauthenticated), Some(Code::Unauthenticated)),
        (false, "ci:wrong@", Some(Code::Unauthenticated), Some(Code::Unauthenticated)),
        (false, "ci:reader@", None, Some(Code::PermissionDenied)),
        (false, "ci:w%2Ft@", None, None),
        (true, "ci:w%2Ft@", None, Some(Code::PermissionDenied)),
    ] {
        let site = guarded(read_only);
        for (methods, want) in [(&READS[..], on_read), (&WRITES, on_write)] {
            for method in methods {
                assert_eq!(denial(call(&site, login, method).await.0), want, "{login} {method}");
            }
        }
        assert_eq!(call(&site, login, Reapi::HEALTH_PATH).await, (Code::Ok, framed(b"\x08\x01")));
        if let (Code::Ok, reply) = call(&site, login, READS[0]).await {
            let cache = api::ServerCapabilities::decode(&reply[5..]).unwrap().cache_capabilities;
            let updates = cache.unwrap().action_cache_update_capabilities.unwrap();
            assert_eq!(updates.update_enabled, on_write.is_none(), "{login}");
        }
    }
}
