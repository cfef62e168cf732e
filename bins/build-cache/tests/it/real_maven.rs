//! A jar holds the time at which it was made, so only a hit gives the same again.

use writeonce_testkit::installed;

use crate::harness::{Cache, READ_TOKEN, TOKEN, Workspace, run};

const FILES: &[(&str, &str)] = &[
    ("src/main/java/A.java", "class A {}\n"),
    (
        ".mvn/settings.xml",
        "<settings><servers><server><id>cache</id><username>ci</username>\
         <password>${env.CACHE_TOKEN}</password></server></servers></settings>",
    ),
];

fn build(cache: &Cache, workspace: &Workspace, token: &str, more: &[&str]) -> String {
    workspace.reset();
    let home = installed("maven");
    std::fs::copy(home.join("pom.xml"), workspace.path("pom.xml")).unwrap();
    std::fs::copy(home.join("extensions.xml"), workspace.path(".mvn/extensions.xml")).unwrap();
    let mut maven = workspace.command(home.join("bin/mvn"));
    maven.env("CACHE_TOKEN", token).env("MAVEN_OPTS", "-XX:TieredStopAtLevel=1");
    maven.args(["--batch-mode", "--offline", "--settings=.mvn/settings.xml", "package"]);
    maven.arg(format!("-Dmaven.repo.local={}", home.join("repository").display()));
    maven.arg(format!("-Dmaven.build.cache.location={}", workspace.home().display()));
    maven.arg(format!("-Dmaven.build.cache.remote.url={}", cache.url("/maven")));
    run(maven.arg("-Dmaven.build.cache.remote.enabled=true").args(more))
}

#[test]
#[ignore = "needs maven"]
fn a_second_build_hits() {
    let cache = Cache::with_tokens(&[]);
    let workspace = Workspace::new(FILES);
    build(&cache, &workspace, TOKEN, &["-Dmaven.build.cache.remote.save.enabled=true"]);
    let first = workspace.read("target/cached-1.jar");
    let log = build(&cache, &workspace, READ_TOKEN, &[]);
    assert!(log.contains("Skipping plugin execution (cached): compiler:compile"), "{log}");
    assert!(workspace.read("target/cached-1.jar") == first, "{log}");
}
