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

fn build(cache: &Cache, workspace: &Workspace, token: &str) -> Vec<u8> {
    workspace.reset();
    let settings = format!(
        "projects: [a]\ntelemetry: false\nremote:\n  api: http\n  host: {}\n  auth: {{token: CACHE_TOKEN}}\n",
        cache.url("/moon")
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

#[test]
#[ignore = "needs moon"]
fn a_second_build_hits_until_a_blob_is_lost() {
    let cache = Cache::with_tokens(&[]);
    let workspace = Workspace::new(FILES);
    let first = build(&cache, &workspace, TOKEN);
    assert_eq!(build(&cache, &workspace, READ_TOKEN), first);

    let digest = run(workspace.command("sha256sum").arg("a/out"));
    let deletion = format!("DELETE /moon/moon-outputs/cas/{}", &digest[..64]);
    assert_eq!(cache.call(&deletion, b"").status, 204);
    let hits = || cache.metric(r#"requests_total{result="hit"}"#);
    let before = hits();
    assert_ne!(build(&cache, &workspace, READ_TOKEN), first);
    assert_eq!(hits(), before);
}
