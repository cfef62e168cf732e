//! The build names no repository and no plugin, so Gradle downloads nothing. `--offline` would also
//! switch the remote cache off.

use crate::harness::{Cache, READ_TOKEN, TOKEN, Workspace, run};

const SETTINGS: &str = "
buildCache {
  remote(HttpBuildCache) {
    url = System.getenv('CACHE_URL')
    push = true
    credentials { username = 'ci'; password = System.getenv('CACHE_TOKEN') }
  }
}";

/// The outputs are random, so only a hit gives the same again.
const BUILD: &str = "
[small: 1000, large: 20000000].each { name, size ->
  task(name) {
    def output = file(\"build/$name\")
    inputs.property 'size', size
    outputs.file output
    outputs.cacheIf { true }
    doLast { def bytes = new byte[size]; new Random().nextBytes(bytes); output.bytes = bytes }
  }
}";

const FILES: &[(&str, &str)] = &[("settings.gradle", SETTINGS), ("build.gradle", BUILD)];

fn build(cache: &Cache, workspace: &Workspace, token: &str) -> ([Vec<u8>; 2], String) {
    workspace.reset();
    let mut gradle = workspace.command("gradle");
    gradle.env("GRADLE_USER_HOME", workspace.home()).env("GRADLE_OPTS", "-XX:TieredStopAtLevel=1");
    gradle.env("CACHE_URL", cache.url("/gradle/")).env("CACHE_TOKEN", token);
    let log =
        run(gradle.args(["--no-daemon", "--build-cache", "--console=plain", "small", "large"]));
    (["build/small", "build/large"].map(|name| workspace.read(name)), log)
}

#[test]
#[ignore = "needs gradle"]
fn a_second_build_hits() {
    let cache = Cache::with_tokens(&[]);
    let workspace = Workspace::new(FILES);
    let (first, _) = build(&cache, &workspace, TOKEN);
    let (second, log) = build(&cache, &workspace, READ_TOKEN);
    assert_eq!(log.matches("FROM-CACHE").count(), 2, "{log}");
    assert_eq!(second, first, "{log}");
}

#[test]
#[ignore = "needs gradle"]
fn gradle_is_told_of_an_oversized_output() {
    let cache = Cache::with_tokens(&["--max-artifact-size", "1M"]);
    let workspace = Workspace::new(FILES);
    let (_, log) = build(&cache, &workspace, TOKEN);
    assert!(log.contains("response status 413"), "{log}");
    assert_eq!(cache.metric("store_entries"), 1);
}
