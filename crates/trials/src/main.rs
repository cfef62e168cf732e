//! Runs the server that `WRITEONCE_PROGRAM` names. Cargo gives a test only the binaries of its own
//! package, and these tests need all four.

#[global_allocator]
static ALLOCATOR: prebid_cache::Allocator = prebid_cache::Allocator;

fn main() -> std::process::ExitCode {
    let main = match std::env::var("WRITEONCE_PROGRAM").unwrap_or_default().as_str() {
        "prebid-cache" => prebid_cache::main,
        "buck-cache" => buck_cache::main,
        "build-cache" => build_cache::main,
        "rninja-cached" => rninja_cached::main,
        other => panic!("WRITEONCE_PROGRAM is {other:?}, which is no server"),
    };
    main(&prebid_cache::Backends::default())
}
