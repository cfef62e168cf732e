//! Sorts the client's errors into the core's kinds.

use aerospike::{ErrorKind, ResultCode};
use writeonce_core::Error;

pub(crate) fn has_code(error: &aerospike::Error, code: ResultCode) -> bool {
    error.server_result_code() == Some(code)
}

pub(crate) fn classify(error: aerospike::Error) -> Error {
    use ResultCode as Code;
    match error.server_result_code() {
        Some(Code::Timeout) => Error::timeout(error),
        Some(Code::ServerMemError) => Error::Full(error.into()),
        Some(
            Code::PartitionUnavailable
            | Code::ClusterKeyMismatch
            | Code::DeviceOverload
            | Code::KeyBusy
            | Code::QuotaExceeded,
        ) => Error::unavailable(error),
        Some(Code::FailForbidden) => Error::backend(format!(
            "the namespace forbids this write; if its nsup-period is 0, which is the server's \
             default, set it above 0 so that records can have a TTL: {error}"
        )),
        Some(_) => Error::backend(error),
        None => match last_attempt(&error).kind() {
            ErrorKind::Timeout => Error::timeout(error),
            ErrorKind::InvalidUtf8(_) => Error::backend(format!(
                "the record holds a string that is not UTF-8, which this server cannot return as \
                 bytes: {error}"
            )),
            ErrorKind::BadResponse | ErrorKind::InvalidArgument => Error::backend(error),
            _ => Error::unavailable(error),
        },
    }
}

/// The client calls it a time-out whenever it runs out of attempts, whatever made them fail.
fn last_attempt(error: &aerospike::Error) -> &aerospike::Error {
    std::iter::successors(Some(error), |error| error.cause()).last().unwrap_or(error)
}
