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
        |path: &str| config.dialect().under_base(path).and_then(&find).or_else(|| find(path));
    with_or_without_base(path).or_else(|| with_or_without_base(&decoded(config, path)))
}

pub(crate) fn decoded<'a>(config: &PrebidConfig, path: &'a str) -> Cow<'a, str> {
    match config.dialect().without_parameters(path) {
        Cow::Borrowed(path) => percent_decode_str(path).decode_utf8_lossy(),
        Cow::Owned(path) => percent_decode_str(&path).decode_utf8_lossy().into_owned().into(),
    }
}
