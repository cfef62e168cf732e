//! The task's output is the time, so only a hit gives the same again.

use std::process::Command;

use crate::harness::{Cache, READ_TOKEN, TOKEN, Workspace, run};

const FILES: &[(&str, &str)] = &[
    (
        "package.json",
        r#"{"name":"a","packageManager":"npm@10.8.2","scripts":{"build":"date +%N >out"}}"#,
    ),
    ("package-lock.json", r#"{"name":"a","lockfileVersion":3,"packages":{"":{"name":"a"}}}"#),
    (".npmrc", "update-notifier=false\n"),
    ("turbo.json", r#"{"remoteCache":{"signature":true},"tasks":{"build":{"outputs":["out"]}}}"#),
];

fn turbo(cache: &Cache, workspace: &Workspace, token: &str, team: &str) -> Command {
    workspace.reset();
    let mut turbo = workspace.node_command("turbo");
    turbo.envs([("TURBO_TELEMETRY_DISABLED", "1"), ("TURBO_NO_UPDATE_NOTIFIER", "1")]);
    turbo.env("TURBO_GLOBAL_WARNING_DISABLED", "1");
    turbo.env("TURBO_API", cache.url("/turbo")).env("TURBO_TOKEN", token).env("TURBO_TEAM", team);
    turbo.env("TURBO_REMOTE_CACHE_SIGNATURE_KEY", "k".repeat(32)).args(["run", "build"]);
    turbo
}

#[test]
#[ignore = "needs turbo"]
fn a_second_build_of_the_same_team_hits_with_signatures_on() {
    let cache = Cache::with_tokens(&[]);
    let workspace = Workspace::new(FILES);
    let log = run(&mut turbo(&cache, &workspace, TOKEN, "a"));
    assert!(!log.contains("WARNING"), "{log}");
    let first = workspace.read("out");

    for options in [&[][..], &["--preflight"]] {
        let log = run(turbo(&cache, &workspace, READ_TOKEN, "a").args(options));
        assert_eq!(workspace.read("out"), first, "{log}");
    }
    let plan = run(turbo(&cache, &workspace, READ_TOKEN, "a").arg("--dry=json"));
    assert!(plan.contains(r#""source": "REMOTE""#), "{plan}");

    // Its upload is refused, which does not fail the build.
    let log = run(&mut turbo(&cache, &workspace, READ_TOKEN, "b"));
    assert_ne!(workspace.read("out"), first, "{log}");
}
