//! The task's output is the time, so only a hit gives the same again.

use crate::harness::{Cache, READ_TOKEN, TOKEN, Workspace, run};

const FILES: &[(&str, &str)] = &[
    (".gitignore", ".moon/cache\nout\n"),
    (
        "a/moon.yml",
        "tasks:\n  build:\n    script: date +%N >out\n    inputs: [moon.yml]\n    outputs: [out]\n",
    ),
    (".moon/workspace.yml", ""),
];

fn build(api: &str, host: &str, workspace: &Workspace, token: &str) -> Vec<u8> {
    workspace.reset();
    let compression = if api == "grpc" { "zstd" } else { "none" };
    let settings = format!(
        "projects: [a]\ntelemetry: false\nremote:\n  api: {api}\n  host: {host}\n  auth: {{token: CACHE_TOKEN}}\n  cache: {{compression: {compression}}}\n"
    );
    std::fs::write(workspace.path(".moon/workspace.yml"), settings).unwrap();
    for line in
        ["init -q -b master", "add .", "-c user.name=ci -c user.email=ci@localhost commit -qm a"]
    {
        run(workspace.command("git").args(line.split(' ')));
    }
    let mut moon = workspace.node_command("moon");
    moon.envs([("PROTO_OFFLINE", "1"), ("MOON_TOOLCHAIN_FORCE_GLOBALS", "true")]);
    run(moon.env("CACHE_TOKEN", token).args(["run", "a:build"]));
    workspace.read("a/out")
}

fn hits_until_a_blob_is_lost(api: &str, host_of: fn(&Cache) -> String) {
    let cache = Cache::with_tokens(&[]);
    let workspace = Workspace::new(FILES);
    let build = |token| build(api, &host_of(&cache), &workspace, token);
    let first = build(TOKEN);
    assert_eq!(build(READ_TOKEN), first);

    let digest = run(workspace.command("sha256sum").arg("a/out"));
    assert_eq!(cache.call(&format!("DELETE /cas/{}", &digest[..64]), b"").status, 204);
    let hits = || cache.metric(r#"requests_total{result="hit"}"#);
    let before = hits();
    assert_ne!(build(READ_TOKEN), first);
    assert_eq!(hits(), before);
}

#[test]
#[ignore = "needs moon"]
fn a_second_build_hits_over_http_until_a_blob_is_lost() {
    hits_until_a_blob_is_lost("http", |cache| cache.url("/moon"));
}

#[test]
#[ignore = "needs moon"]
fn a_second_build_hits_over_grpc_until_a_blob_is_lost() {
    hits_until_a_blob_is_lost("grpc", |cache| format!("grpc://127.0.0.1:{}", cache.port));
}
