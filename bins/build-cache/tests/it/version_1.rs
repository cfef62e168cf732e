//! A directory that the server of commit f3b4319 wrote. It is never written anew.

use std::path::Path;
use std::process::Command;

use bazel_remote_apis::build::bazel::remote::execution::v2 as api;

use crate::harness::Cache;

const ACTION: &str = "bd938c688f49b77c7fc537c6b9222e2c97ebddd63076b87f2feaec66fb9c05d0";
const OUTPUT: &str = "2a7e5c21b5473a7b691abfad3b1cbac867cc3e11fdf67a4a6eee0e0bd86e789e";

#[tokio::test]
async fn all_that_it_holds_is_a_hit_over_http_and_grpc() {
    let copy = tempfile::tempdir().unwrap();
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v1/.");
    assert!(Command::new("cp").arg("-R").arg(fixture).arg(copy.path()).status().unwrap().success());
    let cache = Cache::start(&["--dir", copy.path().to_str().unwrap()]);
    for (path, want) in [
        ("/gradle/0f3a".into(), "a task's outputs"),
        ("/nx/v1/cache/17".into(), "of Nx"),
        ("/turbo/v8/artifacts/9f?slug=web".into(), "of Turborepo"),
        (format!("/main/cas/{OUTPUT}"), "an output"),
    ] {
        assert_eq!(cache.call(&format!("GET {path}"), b"").summary(), (200, want));
    }
    let mut actions =
        api::action_cache_client::ActionCacheClient::connect(cache.url("")).await.unwrap();
    let question = api::GetActionResultRequest {
        instance_name: "main".into(),
        action_digest: Some(api::Digest { hash: ACTION.into(), size_bytes: 6 }),
        inline_stdout: true,
        ..Default::default()
    };
    let result = actions.get_action_result(question).await.unwrap().into_inner();
    assert_eq!(result.stdout_raw, b"an output");
}
