//! Any origin may call the cache, with credentials. Browsers refuse `*` with credentials, so the
//! origin is echoed.

use http::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS,
    ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_REQUEST_HEADERS, ACCESS_CONTROL_REQUEST_METHOD,
    HeaderName, ORIGIN, VARY,
};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use writeonce_server::http::{Response, reply};

const HEADERS: [&[u8]; 3] = [b"accept", b"content-type", b"x-requested-with"];

fn allows(method: &[u8]) -> bool {
    matches!(method, b"GET" | b"POST" | b"HEAD" | b"OPTIONS")
}

fn given(head: &Parts, name: HeaderName) -> Option<&HeaderValue> {
    head.headers.get(name).filter(|value| !value.is_empty())
}

fn admit(origin: &HeaderValue, headers: &mut HeaderMap) {
    headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin.clone());
    headers.insert(ACCESS_CONTROL_ALLOW_CREDENTIALS, const { HeaderValue::from_static("true") });
}

/// Lets the request's origin read `response`.
pub(super) fn share(head: &Parts, mut response: Response) -> Response {
    let headers = response.headers_mut();
    headers.append(VARY, const { HeaderValue::from_static("Origin") });
    if let Some(origin) = given(head, ORIGIN).filter(|_| allows(head.method.as_str().as_bytes())) {
        admit(origin, headers);
    }
    response
}

pub(super) fn is_preflight(head: &Parts) -> bool {
    head.method == Method::OPTIONS && given(head, ACCESS_CONTROL_REQUEST_METHOD).is_some()
}

/// Always 204. A refusal just has no `Access-Control-` header.
pub(super) fn preflight(head: &Parts) -> Response {
    let mut response = reply::empty(StatusCode::NO_CONTENT);
    let headers = response.headers_mut();
    let vary = "Origin, Access-Control-Request-Method, Access-Control-Request-Headers";
    headers.insert(VARY, HeaderValue::from_static(vary));

    let lists = head.headers.get_all(ACCESS_CONTROL_REQUEST_HEADERS);
    let names = lists.iter().flat_map(|list| list.as_bytes().split(|&byte| byte == b','));
    let names_allowed = (names.map(<[u8]>::trim_ascii)).all(|name| {
        name.is_empty() || HEADERS.iter().any(|known| name.eq_ignore_ascii_case(known))
    });
    if let (Some(origin), Some(method)) =
        (given(head, ORIGIN), given(head, ACCESS_CONTROL_REQUEST_METHOD))
        && allows(method.as_bytes())
        && names_allowed
    {
        admit(origin, headers);
        headers.insert(ACCESS_CONTROL_ALLOW_METHODS, method.clone());
        for list in lists.iter().filter(|list| !list.is_empty()) {
            headers.append(ACCESS_CONTROL_ALLOW_HEADERS, list.clone());
        }
    }
    response
}
