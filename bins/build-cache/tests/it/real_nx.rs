//! The task's output is the time, so only a hit gives the same again.

use writeonce_testkit::installed;

use crate::harness::{Cache, READ_TOKEN, TOKEN, Workspace, run};

const FILES: &[(&str, &str)] = &[
    ("package.json", r#"{"name":"root"}"#),
    (".gitignore", "node_modules\n.nx\nout\n"),
    ("nx.json", r#"{"analytics":false,"neverConnectToCloud":true}"#),
    (
        "a/project.json",
        r#"{"name":"a","targets":{"build":{"command":"date +%N >out","cache":true,"outputs":["{workspaceRoot}/out"]}}}"#,
    ),
];

/// It must succeed. Gives the output.
fn build(cache: &Cache, workspace: &Workspace, token: Option<&str>) -> Vec<u8> {
    workspace.reset();
    let modules = installed("nx").join("node_modules");
    std::os::unix::fs::symlink(modules, workspace.path("node_modules")).unwrap();
    let mut nx = workspace.node_command("nx");
    nx.envs([("NX_DAEMON", "false"), ("NX_NO_CLOUD", "true")]);
    nx.env("NX_SELF_HOSTED_REMOTE_CACHE_SERVER", cache.url("/nx"));
    nx.envs(token.map(|token| ("NX_SELF_HOSTED_REMOTE_CACHE_ACCESS_TOKEN", token)));
    run(nx.args(["run", "a:build"]));
    workspace.read("out")
}

#[test]
#[ignore = "needs nx"]
fn a_second_build_hits_and_a_reader_that_misses_goes_on() {
    let cache = Cache::with_tokens(&["--public-read"]);
    let workspace = Workspace::new(FILES);
    let unstored = [Some(""), Some(READ_TOKEN)].map(|token| build(&cache, &workspace, token));
    let first = build(&cache, &workspace, Some(TOKEN));
    assert!(!unstored.contains(&first));
    assert_eq!(build(&cache, &workspace, Some(READ_TOKEN)), first);
}

#[test]
#[ignore = "needs nx"]
fn too_large_an_artifact_does_not_fail_the_run() {
    let cache = Cache::start(&["--max-artifact-size", "16"]);
    build(&cache, &Workspace::new(FILES), None);
    assert_eq!(cache.metric(r#"replies_total{status="403"}"#), 1);
}
