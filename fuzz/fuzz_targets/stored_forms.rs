//! Runs [`writeonce_fuzz::grpc::STORED_FORMS`] under libFuzzer.
#![cfg_attr(fuzzing, no_main)]

writeonce_fuzz::main!(grpc::STORED_FORMS);
