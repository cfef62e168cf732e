//! Runs [`writeonce_fuzz::grpc::CALLS`] under libFuzzer.
#![cfg_attr(fuzzing, no_main)]

writeonce_fuzz::main!(grpc::CALLS);
