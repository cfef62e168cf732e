//! Why a call failed, and the status that says so. Clients choose by the code whether to retry.

use tonic::{Code, Status};
use writeonce_requests::{Error, Request};

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

/// No text repeats what the client sent.
#[derive(Debug)]
pub(crate) enum Failure {
    /// It leaves the request's outcome as it is, which is a miss for a read.
    NotFound(&'static str),
    Refused(Code, &'static str),
    Layer(Error),
}

impl Failure {
    pub(crate) fn invalid(reason: &'static str) -> Self {
        Self::Refused(Code::InvalidArgument, reason)
    }

    pub(crate) fn status(&self) -> Status {
        match self {
            Self::NotFound(reason) => Status::not_found(*reason),
            Self::Refused(code, reason) => Status::new(*code, *reason),
            Self::Layer(error) => Status::new(code_of(error), error.to_string()),
        }
    }

    /// Ends `request` with it.
    pub(crate) fn end(&self, request: &Request) -> Status {
        match self {
            Self::NotFound(_) => {}
            Self::Refused(_, reason) => request.refuse(reason),
            Self::Layer(error) => request.fail(error),
        }
        self.status()
    }
}

fn code_of(error: &Error) -> Code {
    match error {
        Error::Unauthenticated { .. } => Code::Unauthenticated,
        Error::ReadOnlyCaller | Error::ReadOnlyCache => Code::PermissionDenied,
        Error::TooLarge { .. } | Error::Invalid(_) | Error::WrongDigest => Code::InvalidArgument,
        Error::ClientTimeout => Code::DeadlineExceeded,
        Error::ClientBroke(_) => Code::Cancelled,
        Error::Store(writeonce_core::Error::Full(_)) => Code::ResourceExhausted,
        Error::Store(error) if error.is_callers_fault() => Code::InvalidArgument,
        Error::Store(_) | Error::OutOfMemory | Error::TooManyLogins(_) => Code::Unavailable,
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Layer(error)
    }
}
