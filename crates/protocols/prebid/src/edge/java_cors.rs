//! CORS by Spring's rules.

use http::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS,
    ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_MAX_AGE, ACCESS_CONTROL_REQUEST_HEADERS,
    ACCESS_CONTROL_REQUEST_METHOD, HOST, ORIGIN, VARY,
};
use http::request::Parts;
use http::{HeaderValue, StatusCode};
use writeonce_server::http::{Response, reply};

use super::go_cors::is_preflight;
use crate::CorsRules;

impl CorsRules {
    pub(super) fn intercept(&self, head: &Parts) -> Option<Response> {
        let origin = foreign_origin(head)?;
        if !self.admits(head, origin) {
            return Some(self.share(head, reply::empty(StatusCode::FORBIDDEN)));
        }
        let method =
            head.headers.get(ACCESS_CONTROL_REQUEST_METHOD).filter(|_| is_preflight(head))?;
        let mut response = self.share(head, reply::empty(StatusCode::OK));
        let headers = response.headers_mut();
        let listed = HeaderValue::try_from(self.methods.join(",")).ok();
        let listed = listed.filter(|_| !self.methods.iter().any(|method| method == "*"));
        headers.insert(ACCESS_CONTROL_ALLOW_METHODS, listed.unwrap_or_else(|| method.clone()));
        headers.insert(ACCESS_CONTROL_MAX_AGE, HeaderValue::from_static("1800"));
        for names in head.headers.get_all(ACCESS_CONTROL_REQUEST_HEADERS) {
            headers.append(ACCESS_CONTROL_ALLOW_HEADERS, names.clone());
        }
        Some(response)
    }

    pub(super) fn share(&self, head: &Parts, mut response: Response) -> Response {
        let headers = response.headers_mut();
        for name in ["Origin", "Access-Control-Request-Method", "Access-Control-Request-Headers"] {
            headers.append(VARY, HeaderValue::from_static(name));
        }
        if let Some(origin) = foreign_origin(head).filter(|origin| self.admits(head, origin)) {
            headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin.clone());
            if self.credentials {
                headers.insert(ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
            }
        }
        response
    }

    pub(super) fn covers(&self, path: &str) -> bool {
        fits(&self.paths, path) || self.paths.strip_suffix("/**").is_some_and(|top| fits(top, path))
    }

    fn admits(&self, head: &Parts, origin: &HeaderValue) -> bool {
        let asked = head.headers.get(ACCESS_CONTROL_REQUEST_METHOD).filter(|_| is_preflight(head));
        let method = asked.map_or(head.method.as_str().as_bytes(), HeaderValue::as_bytes);
        let origin = origin.to_str().unwrap_or_default().to_ascii_lowercase();
        self.methods
            .iter()
            .any(|known| known == "*" || known.as_bytes().eq_ignore_ascii_case(method))
            && self.origins.iter().any(|pattern| origin_fits(pattern, &origin))
    }
}

pub(super) fn refuse_preflight(head: &Parts) -> Option<Response> {
    let is_refused = is_preflight(head) && head.headers.contains_key(ORIGIN);
    is_refused.then(|| reply::empty(StatusCode::FORBIDDEN))
}

/// A page on this very host is not subject to CORS.
fn foreign_origin(head: &Parts) -> Option<&HeaderValue> {
    head.headers.get(ORIGIN).filter(|origin| {
        let host = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
        host.zip(head.headers.get(HOST)).is_none_or(|((_, host), own)| own != host)
    })
}

fn origin_fits(pattern: &str, origin: &str) -> bool {
    let pattern = pattern.trim_end_matches('/').to_ascii_lowercase();
    let Some((host, ports)) = pattern.strip_suffix(']').and_then(|rest| rest.rsplit_once(":["))
    else {
        return fits(&pattern, origin);
    };
    let with_port = origin.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
    let (before, port) = with_port.unwrap_or((origin, ""));
    fits(host, before) && ports.split(',').any(|listed| ["*", port].contains(&listed.trim()))
}

/// Whether `text` is `pattern` with some text in place of each `*`.
fn fits(pattern: &str, text: &str) -> bool {
    let Some((first, later)) = pattern.split_once('*') else { return pattern == text };
    let (middle, last) = later.rsplit_once('*').unwrap_or(("", later));
    let inner = text.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    let after = |rest, piece| str::split_once(rest, piece).map(|(_, rest)| rest);
    inner.and_then(|inner| middle.split('*').try_fold(inner, after)).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn origins_fit_as_in_spring() {
        for (pattern, origin, want) in [
            ("*", "null", true),
            ("https://A.example/", "https://a.example", true),
            ("https://*.a.example", "https://x.y.a.example", true),
            ("https://*.a.example", "https://a.example", false),
            ("https://*.a.example", "https://x.a.example.b.example", false),
            ("https://*.a.example", "https://x.a.example:8", false),
            ("http*://*.a.*", "http://x.a.example", true),
            ("ab*ba", "aba", false),
            ("http://a:[*]", "http://a", true),
            ("http://a:[*]", "http://a:81", true),
            ("http://a:[*]", "http://a.b:81", false),
            ("http://a:[81,82]", "http://a:82", true),
            ("http://a:[81,82]", "http://a", false),
        ] {
            assert_eq!(origin_fits(pattern, origin), want, "{pattern} {origin}");
        }
    }
}
