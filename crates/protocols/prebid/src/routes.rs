//! Which route a request is for, and what Go's router answers when it is for none.

use http::header::{ALLOW, LOCATION};
use http::{HeaderValue, Method, StatusCode, Uri};
use writeonce_server::http::{Response, reply};

use crate::{PrebidConfig, path};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    Cache,
    Storage,
    Index,
    Status,
    Version,
    /// Spring's health or info, with its body.
    Actuator(&'static str),
    Healthcheck,
    Ready,
}

const ROUTES: [(&str, Route); 5] = [
    ("/", Route::Index),
    ("/status", Route::Status),
    ("/version", Route::Version),
    ("/healthcheck", Route::Healthcheck),
    ("/ready", Route::Ready),
];

/// The route that takes this request, or the reply to give instead.
pub(crate) fn resolve(
    config: &PrebidConfig,
    method: &Method,
    uri: &Uri,
    writable: bool,
) -> Result<Route, Box<Response>> {
    let named = |path: &str| named(config, path);
    let takes_post = |route| route == Route::Storage || (route == Route::Cache && writable);
    let takes = |route| match *method {
        Method::GET => true,
        Method::POST => takes_post(route),
        // Load balancers probe with it. Go, which refuses it everywhere, has neither route.
        Method::HEAD => matches!(route, Route::Actuator(_) | Route::Ready),
        _ => false,
    };
    let instead = match path::find(config, uri.path(), named) {
        Some(route) if takes(route) => return Ok(route),
        Some(route) => wrong_method(method, takes_post(route)),
        None if method == Method::OPTIONS && uri == "*" => reply::empty(StatusCode::OK),
        None => match tidy(&path::decoded(config, uri.path())) {
            path if !named(&path).is_some_and(takes) => {
                reply::error(StatusCode::NOT_FOUND, "404 page not found")
            }
            path if config.absolute_redirects => redirect(method, &path, uri.query()),
            path => redirect(method, &relative(&path, uri.path()), uri.query()),
        },
    };
    Err(Box::new(instead))
}

fn named(config: &PrebidConfig, path: &str) -> Option<Route> {
    let is_at = |main: &str, alias: &Option<String>| main == path || alias.as_deref() == Some(path);
    if is_at(&config.cache_path, &config.cache_path_alias) {
        return Some(Route::Cache);
    }
    let has_storage =
        config.dialect().always_has_storage() || !config.storage.applications.is_empty();
    if has_storage && is_at(&config.storage.path, &config.storage.path_alias) {
        return Some(Route::Storage);
    }
    let actuator = config.dialect().actuator_at(path);
    let fixed = || ROUTES.iter().find(|(known, _)| *known == path).map(|&(_, route)| route);
    actuator.map(Route::Actuator).or_else(fixed)
}

fn wrong_method(method: &Method, takes_post: bool) -> Response {
    let mut response = match *method {
        Method::OPTIONS => reply::empty(StatusCode::OK),
        _ => reply::error(StatusCode::METHOD_NOT_ALLOWED, "Method Not Allowed"),
    };
    let allowed = if takes_post { "GET, OPTIONS, POST" } else { "GET, OPTIONS" };
    response.headers_mut().insert(ALLOW, HeaderValue::from_static(allowed));
    response
}

/// The path in lower case, without doubled or trailing slashes and without `.` and `..`.
fn tidy(path: &str) -> String {
    let mut segments = Vec::new();
    for segment in path.split('/') {
        match segment {
            "" | "." => {}
            ".." => drop(segments.pop()),
            _ => segments.push(segment),
        }
    }
    format!("/{}", segments.join("/").to_ascii_lowercase())
}

/// The way to `path` from the folder that `from` is in.
fn relative(path: &str, from: &str) -> String {
    match from.matches('/').count() {
        0 | 1 => format!(".{path}"),
        slashes => format!("..{}{path}", "/..".repeat(slashes - 2)),
    }
}

/// 307 makes a client repeat its POST, as Prebid Server does when its base URL ends in a slash.
fn redirect(method: &Method, path: &str, query: Option<&str>) -> Response {
    let is_get = method == Method::GET;
    let status =
        if is_get { StatusCode::MOVED_PERMANENTLY } else { StatusCode::TEMPORARY_REDIRECT };
    let target = query.map_or_else(|| path.to_owned(), |query| format!("{path}?{query}"));
    let mut response = reply::empty(status);
    response.headers_mut().extend(HeaderValue::try_from(target).ok().map(|to| (LOCATION, to)));
    response
}
