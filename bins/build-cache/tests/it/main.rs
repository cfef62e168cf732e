//! Tests of the built binary. Its flags are `buck-cache`'s and are tested there, and the protocols'
//! own rules in `writeonce-http-cache` and `writeonce-reapi`.

mod grpc;
mod harness;
mod import;
mod real_bazel;
mod real_ccache;
mod real_gradle;
mod real_maven;
mod real_moon;
mod real_nx;
#[cfg(feature = "s3")]
mod real_s3;
mod real_sccache;
mod real_turbo;
mod serving;
mod version_1;
