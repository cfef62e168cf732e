//! The ways in which a request can spell a route's path.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use crate::PrebidConfig;

/// What `find` makes of the first reading of `path` that it knows. Routes and CORS rules both go
/// by this, so no spelling reaches a route past its rules.
pub(crate) fn find<T>(
    config: &PrebidConfig,
    path: &str,
    find: impl Fn(&str) -> Option<T>,
) -> Option<T> {
    let with_or_without_base =
        |path: &str| under_base(config, path).and_then(&find).or_else(|| find(path));
    with_or_without_base(path).or_else(|| with_or_without_base(&decoded(config, path)))
}

/// The rest of `path`, if there is a base path and it starts with that.
pub(crate) fn under_base<'a>(config: &PrebidConfig, path: &'a str) -> Option<&'a str> {
    let base = config.java.as_ref().map(|java| &*java.base_path).filter(|base| !base.is_empty())?;
    path.strip_prefix(base).filter(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// Spring also drops a segment's parameters, such as `;jsessionid=1`.
pub(crate) fn decoded<'a>(config: &PrebidConfig, path: &'a str) -> Cow<'a, str> {
    if config.java.is_none() || !path.contains(';') {
        return percent_decode_str(path).decode_utf8_lossy();
    }
    let segments = path.split('/').map(|it| it.split_once(';').map_or(it, |(name, _)| name));
    let bare = segments.collect::<Vec<_>>().join("/");
    percent_decode_str(&bare).decode_utf8_lossy().into_owned().into()
}
