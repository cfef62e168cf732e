//! The workspace has rules of its own and downloads are switched off, so Bazel runs offline.

use crate::harness::{Cache, READ_TOKEN, TOKEN, Workspace, run};

/// The first action's outputs are random, so only a hit gives the same again.
const RULES: &str = r#"
def _made(ctx):
    file, empty, joined = [ctx.actions.declare_file(name) for name in ("file", "empty", "joined")]
    tree = ctx.actions.declare_directory("tree")
    ctx.actions.run_shell(
        outputs = [file, empty, tree],
        arguments = [file.path, empty.path, tree.path],
        command = "head -c 3000000 /dev/urandom >$1; : >$2; mkdir -p $3/in; date +%N >$3/in/leaf",
    )
    ctx.actions.run_shell(
        inputs = [file, empty, tree],
        outputs = [joined],
        arguments = [file.path, tree.path, joined.path],
        command = "cat $1 $2/in/leaf >$3",
    )
    return [DefaultInfo(files = depset([joined]))]

made = rule(_made)
"#;

const FILES: &[(&str, &str)] = &[
    ("WORKSPACE", ""),
    ("BUILD", "load(':rules.bzl', 'made')\nplatform(name = 'here')\nmade(name = 'all_of_it')\n"),
    ("rules.bzl", RULES),
    ("unused/WORKSPACE", ""),
];

fn build(url: &str, workspace: &Workspace, more: &[&str]) -> String {
    workspace.reset();
    let mut bazel = workspace.command("bazel");
    bazel.args(["--batch", "--nohome_rc", "--host_jvm_args=-XX:TieredStopAtLevel=1"]);
    bazel.arg(format!("--output_user_root={}", workspace.home().display()));
    bazel.args(["build", "//:all_of_it", "--experimental_repository_disable_download"]);
    bazel.args(["--host_platform=//:here", "--platforms=//:here", "--spawn_strategy=local"]);
    for rules in ["rules_cc", "rules_java"] {
        bazel.arg(format!("--override_repository={rules}={}", workspace.path("unused").display()));
    }
    run(bazel.arg(format!("--remote_cache={url}")).args(more))
}

#[test]
#[ignore = "needs bazel"]
fn a_second_build_hits_over_either_protocol_until_a_blob_is_lost() {
    let cache = Cache::with_tokens(&[]);
    let workspace = Workspace::new(FILES);
    let http = |token| cache.url_with_login(token, "/main");
    let grpc = |token| cache.url_with_login(token, "").replacen("http", "grpc", 1);
    let instance = "--remote_instance_name=main";
    let log = build(&http(TOKEN), &workspace, &[]);
    assert!(!log.contains("WARNING"), "{log}");
    let first = workspace.read("bazel-bin/joined");
    for url in [http(READ_TOKEN), grpc(TOKEN)] {
        let log = build(&url, &workspace, &[instance]);
        assert!(log.contains("2 remote cache hit"), "{log}");
        assert_eq!(workspace.read("bazel-bin/joined"), first, "{log}");
    }

    // With these flags Bazel fetches no such blob, so only the server can tell that it is gone.
    let leaf = run(workspace.command("sha256sum").arg("bazel-bin/tree/in/leaf"));
    assert_eq!(cache.call(&format!("DELETE /main/cas/{}", &leaf[..64]), b"").status, 204);
    let log = build(&http(TOKEN), &workspace, &["--remote_download_minimal"]);
    assert!(!log.contains("remote cache hit"), "{log}");
}

#[test]
#[ignore = "needs bazel"]
fn what_it_stores_over_grpc_is_a_hit() {
    let cache = Cache::with_tokens(&[]);
    let workspace = Workspace::new(FILES);
    let url = format!("grpc://127.0.0.1:{}", cache.port);
    let header = |token| format!("--remote_header=authorization=Bearer {token}");
    let log = build(&url, &workspace, &[&header(TOKEN)]);
    assert!(!log.contains("WARNING"), "{log}");
    let first = workspace.read("bazel-bin/joined");
    let log = build(&url, &workspace, &[&header(READ_TOKEN), "--noremote_upload_local_results"]);
    assert!(log.contains("2 remote cache hit"), "{log}");
    assert_eq!(workspace.read("bazel-bin/joined"), first, "{log}");
}
