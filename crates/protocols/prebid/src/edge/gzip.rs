//! Compressed replies, as Prebid Cache Java sends them.

use std::io::Write;

use flate2::write::GzEncoder;
use http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, VARY};
use http::{HeaderMap, HeaderValue};
use http_body::Body as _;
use http_body_util::BodyExt;
use writeonce_server::http::Response;

use crate::reads::Reads;

/// Packs a body of at least `from_bytes`, if the client takes gzip.
pub(crate) async fn pack(
    request: &HeaderMap,
    mut response: Response,
    from_bytes: usize,
    reads: &Reads,
) -> Response {
    let size = response.body().size_hint().lower();
    if size < from_bytes.max(1) as u64 || response.headers().contains_key(CONTENT_ENCODING) {
        return response;
    }
    vary_by_encoding(response.headers_mut());
    if !accepts_gzip(request) {
        return response;
    }
    let (mut head, body) = response.into_parts();
    // Every body of this protocol is in memory, and so is the encoder's output.
    let plain = body.collect().await.expect("the body is in memory").to_bytes();
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    let packed =
        encoder.write_all(&plain).and_then(|()| encoder.finish()).expect("a Vec takes all");
    head.headers.insert(CONTENT_ENCODING, HeaderValue::from_static("gzip"));
    Response::from_parts(head, reads.track(packed.into()).into())
}

pub(crate) fn vary_by_encoding(headers: &mut HeaderMap) {
    const NAME: &str = "Accept-Encoding";
    if !headers.get_all(VARY).iter().any(|name| name == NAME) {
        headers.append(VARY, HeaderValue::from_static(NAME));
    }
}

fn accepts_gzip(request: &HeaderMap) -> bool {
    let wants = |name: &str| {
        let lists = request.get_all(ACCEPT_ENCODING).iter().filter_map(|list| list.to_str().ok());
        lists.flat_map(|list| list.split(',')).find_map(|item| {
            let (coding, weight) = item.split_once(';').unwrap_or((item, ""));
            let weight = weight.split_once('=').and_then(|(_, q)| q.trim().parse::<f32>().ok());
            coding.trim().eq_ignore_ascii_case(name).then_some(weight != Some(0.0))
        })
    };
    wants("gzip").or_else(|| wants("*")).unwrap_or(false)
}
