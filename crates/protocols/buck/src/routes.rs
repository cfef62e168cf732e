use http::{Method, StatusCode};
use writeonce_server::http::Refusal;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route<'a> {
    Fetch { key: &'a str },
    Store,
    Thrift,
    WrongMethod { allowed: &'static str },
    Unknown,
}

/// `None` is a health check, which is no request of the cache.
pub(crate) fn resolve<'a>(method: &Method, path: &'a str, prefix: &str) -> Option<Route<'a>> {
    const READ: &str = "GET, HEAD";
    // Buck's load balancer resolves its ping from the host root.
    let is_health = |path| matches!(path, "/status.php" | "/health");
    let (route, allowed) = match path.strip_prefix(prefix) {
        Some(inner) if let Some(key) = inner.strip_prefix("/artifacts/key/") => {
            (Some(Route::Fetch { key }), READ)
        }
        Some("/artifacts/key") => (Some(Route::Store), "PUT"),
        Some("/hybrid_thrift") => (Some(Route::Thrift), "POST"),
        inner if is_health(path) || inner.is_some_and(is_health) => (None, READ),
        _ => return Some(Route::Unknown),
    };
    let fits = allowed.split(", ").any(|name| name == method.as_str());
    if fits { route } else { Some(Route::WrongMethod { allowed }) }
}

pub(crate) fn unknown(prefix: &str) -> Refusal {
    let hint = format!("this Buck cache serves {prefix}/artifacts/key and {prefix}/hybrid_thrift");
    Refusal::new(StatusCode::NOT_FOUND, hint)
}
