use crate::harness::{Cache, READ_TOKEN, TOKEN, Workspace, run};

const FILES: &[(&str, &str)] = &[("a.c", "#include \"a.h\"\nint f(void) { return N; }\n")];

/// The object file, and ccache's counters of remote storage that are not 0.
fn build(workspace: &Workspace, storage: &str, header: &str) -> (Vec<u8>, String) {
    workspace.reset();
    std::fs::write(workspace.path("a.h"), header).unwrap();
    let ccache = || {
        let mut command = workspace.command("ccache");
        // The default of 100 ms to connect is too little for a busy machine.
        command.env("CCACHE_REMOTE_STORAGE", format!("{storage}|connect-timeout=10000"));
        command.env("CCACHE_SLOPPINESS", "include_file_ctime,include_file_mtime");
        command
    };
    run(ccache().args(["gcc", "-c", "a.c", "-o", "a.o"]));
    let counters = run(ccache().arg("--print-stats"));
    let wanted = [
        "direct_cache_hit",
        "remote_storage_hit",
        "remote_storage_error",
        "remote_storage_timeout",
    ];
    let moved = wanted.into_iter().filter(|name| counters.contains(&format!("{name}\t1")));
    (workspace.read("a.o"), moved.collect::<Vec<_>>().join(" "))
}

#[test]
#[ignore = "needs ccache"]
fn a_second_build_hits_in_every_layout() {
    for layout in ["subdirs", "flat", "bazel"] {
        let cache = Cache::with_tokens(&[]);
        let workspace = Workspace::new(FILES);
        let storage = |token| cache.url_with_login(token, &format!("/ccache|layout={layout}"));
        // The second header changes the manifest that the first one made.
        let headers = ["#define N 1\n", "#define N 2\n"];
        let first = headers.map(|header| build(&workspace, &storage(TOKEN), header));
        for (header, (object, counters)) in headers.into_iter().zip(first) {
            assert_eq!(counters, "");
            let second = build(&workspace, &storage(READ_TOKEN), header);
            assert_eq!(second, (object, "direct_cache_hit remote_storage_hit".into()), "{layout}");
        }
        assert!(!build(&workspace, &storage("wrong"), headers[0]).1.contains("hit"));
    }
}
