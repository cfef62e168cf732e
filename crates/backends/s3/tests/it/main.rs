//! The S3 backend, through its public interface and its documented objects.

mod connections;
mod real_s3;
mod services;
mod strangers;
mod wire;
