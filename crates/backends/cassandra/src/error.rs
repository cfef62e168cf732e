use scylla::errors::{DbError, ExecutionError, RequestAttemptError};
use writeonce_core::Error;

/// Parts of servers' messages, and what they mean. The messages themselves can quote a value.
const HINTS: [(&str, &str); 8] = [
    ("with tablets", "this ScyllaDB needs a keyspace made with tablets = {'enabled': false}"),
    ("does not exist", "the keyspace or the table is missing"),
    ("unconfigured table", "the table is missing"),
    ("oversized mutation", "the value is too large for the server's settings"),
    ("too large", "the value is too large for the server's settings"),
    ("too big", "the value is too large for the server's settings"),
    ("expiration date", "the TTL ends after the last date that the server can store"),
    ("consistency", "the consistency level does not suit the statement or the keyspace"),
];

/// The error for a request that failed. `place` names the servers.
pub(crate) fn failed(place: &str, error: &ExecutionError) -> Error {
    use ExecutionError::{ConnectionPoolError, EmptyPlan, LastAttemptError, RequestTimeout};
    use RequestAttemptError::{BrokenConnectionError, UnableToAllocStreamId};
    let cause = || format!("{place}: {error}");
    match error {
        LastAttemptError(RequestAttemptError::DbError(kind, text)) => refused(place, kind, text),
        RequestTimeout(_) => Error::timeout(cause()),
        EmptyPlan => Error::unavailable(format!("{place}: no node can take the request")),
        ConnectionPoolError(_)
        | LastAttemptError(BrokenConnectionError(_) | UnableToAllocStreamId) => {
            Error::unavailable(cause())
        }
        _ => Error::backend(cause()),
    }
}

fn refused(place: &str, kind: &DbError, message: &str) -> Error {
    let lower = message.to_ascii_lowercase();
    let cause = match (kind, HINTS.iter().find(|(part, _)| lower.contains(part))) {
        // It names a role and a table, and is made before any value is looked at.
        (DbError::Unauthorized, _) => format!("{place}: {message}"),
        (DbError::Invalid | DbError::ServerError | DbError::ProtocolError, Some((_, hint))) => {
            format!("{place}: {hint}")
        }
        _ => format!("{place}: {kind}"),
    };
    match kind {
        DbError::ReadTimeout { .. } | DbError::WriteTimeout { .. } => Error::timeout(cause),
        DbError::Unavailable { .. }
        | DbError::Overloaded
        | DbError::IsBootstrapping
        | DbError::RateLimitReached { .. } => Error::unavailable(cause),
        _ => Error::backend(cause),
    }
}

#[cfg(test)]
mod tests {
    use scylla::errors::WriteType;
    use scylla::statement::Consistency;

    use super::*;

    fn error(kind: DbError, message: &str) -> Error {
        failed("db1", &RequestAttemptError::DbError(kind, message.into()).into())
    }

    #[test]
    fn a_server_message_that_may_quote_a_value_is_left_out() {
        for kind in [DbError::Invalid, DbError::ServerError, DbError::Overloaded, DbError::Other(7)]
        {
            for message in ["cannot parse 'private'", "'private' is too large"] {
                let shown = format!("{:?}", error(kind.clone(), message));
                assert!(shown.contains("db1"), "{shown}");
                assert!(!shown.contains("private"), "{shown}");
            }
        }
    }

    #[test]
    fn a_scylladb_without_transactions_on_tablets_gets_the_remedy() {
        let refusal = error(DbError::Invalid, "ads.cache: LWT is not yet supported with tablets");
        assert!(writeonce_core::describe(&refusal).contains("tablets = {'enabled': false}"));
    }

    #[test]
    fn a_transaction_that_timed_out_is_a_timeout() {
        let kind = DbError::WriteTimeout {
            consistency: Consistency::Serial,
            received: 1,
            required: 2,
            write_type: WriteType::Cas,
        };
        assert!(matches!(error(kind, ""), Error::Timeout(_)));
        assert!(matches!(error(DbError::Overloaded, ""), Error::Unavailable(_)));
    }
}
