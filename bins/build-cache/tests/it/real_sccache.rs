use std::process::Command;

use serde_json::Value;
use writeonce_testkit::{Process, eventually, installed};

use crate::harness::{Cache, READ_TOKEN, TOKEN, Workspace, run};

const FILES: &[(&str, &str)] =
    &[("a.c", "int f(void) { return 7; }\n"), ("b.rs", "pub fn f() -> u8 { 7 }\n")];

/// The outputs, and the hits, the writes and the failures.
fn build(cache: &Cache, workspace: &Workspace, login: &[(&str, &str)]) -> ([Vec<u8>; 2], [u64; 3]) {
    workspace.reset();
    let socket = workspace.home().join("socket");
    let sccache = || {
        let mut command = workspace.command(installed("sccache").join("bin/sccache"));
        command
            .env("SCCACHE_SERVER_UDS", &socket)
            .env("SCCACHE_WEBDAV_ENDPOINT", cache.url("/sccache"));
        command.envs(login.iter().copied());
        command
    };
    let mut server = sccache();
    server.env("SCCACHE_START_SERVER", "1").env("SCCACHE_NO_DAEMON", "1");
    let mut server = Process::spawn(server);
    server.wait_until(|| socket.exists());

    let rustc =
        format!("{}/bin/rustc", run(Command::new("rustc").args(["--print", "sysroot"])).trim());
    run(sccache().args(["gcc", "-c", "a.c", "-o", "a.o"]));
    run(sccache().arg(rustc).args([
        "--crate-name=b",
        "--crate-type=lib",
        "--emit=dep-info,link",
        "--out-dir=.",
        "b.rs",
    ]));
    let mut counts = [0; 3];
    eventually("its uploads are over", || {
        let report = run(sccache().args(["--show-stats", "--stats-format=json"]));
        let stats = &serde_json::from_str::<Value>(&report).unwrap()["stats"];
        let hits =
            stats["cache_hits"]["counts"].as_object().unwrap().values().flat_map(Value::as_u64);
        let count = |name| stats[name].as_u64().unwrap();
        counts = [hits.sum(), count("cache_writes"), count("cache_write_errors")];
        counts.iter().sum::<u64>() == 2
    });
    (["a.o", "libb.rlib"].map(|name| workspace.read(name)), counts)
}

#[test]
#[ignore = "needs sccache"]
fn a_second_build_hits_for_c_and_for_rust() {
    let cache = Cache::with_tokens(&[]);
    let workspace = Workspace::new(FILES);
    let login = [("SCCACHE_WEBDAV_USERNAME", "ci"), ("SCCACHE_WEBDAV_PASSWORD", TOKEN)];
    let (outputs, counts) = build(&cache, &workspace, &login);
    assert_eq!(counts, [0, 2, 0]);
    assert!(
        build(&cache, &workspace, &[("SCCACHE_WEBDAV_TOKEN", READ_TOKEN)]) == (outputs, [2, 0, 0])
    );
}
