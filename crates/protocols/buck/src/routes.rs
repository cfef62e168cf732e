use http::header::ALLOW;
use http::{HeaderValue, Method, StatusCode};
use writeonce_server::http::{Response, reply};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route<'a> {
    Fetch { key: &'a str },
    Store,
    Thrift,
    Health,
    WrongMethod { allowed: &'static str },
    Unknown,
}

pub(crate) fn resolve<'a>(method: &Method, path: &'a str, prefix: &str) -> Route<'a> {
    const READ: &str = "GET, HEAD";
    // Buck's load balancer resolves its ping from the host root.
    let is_health = |path| matches!(path, "/status.php" | "/health");
    let (route, allowed) = match path.strip_prefix(prefix) {
        Some(inner) if let Some(key) = inner.strip_prefix("/artifacts/key/") => {
            (Route::Fetch { key }, READ)
        }
        Some("/artifacts/key") => (Route::Store, "PUT"),
        Some("/hybrid_thrift") => (Route::Thrift, "POST"),
        inner if is_health(path) || inner.is_some_and(is_health) => (Route::Health, READ),
        _ => return Route::Unknown,
    };
    let fits = allowed.split(", ").any(|name| name == method.as_str());
    if fits { route } else { Route::WrongMethod { allowed } }
}

pub(crate) fn wrong_method(allowed: &'static str) -> Response {
    let reason = format!("this route takes {allowed}");
    let mut response = reply::error(StatusCode::METHOD_NOT_ALLOWED, reason);
    response.headers_mut().insert(ALLOW, HeaderValue::from_static(allowed));
    response
}

pub(crate) fn unknown(prefix: &str) -> Response {
    let hint = format!("this Buck cache serves {prefix}/artifacts/key and {prefix}/hybrid_thrift");
    reply::error(StatusCode::NOT_FOUND, hint)
}
