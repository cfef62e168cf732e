//! Paths, queries, logins, ranges, CORS, Bazel's protobuf and other tools' JSON, through the protocols that read them.

use http::{Request, Response};
use http_body_util::Full;
use writeonce_core::artifact::Chunked;
use writeonce_core::{BoxError, Bytes, async_trait};
use writeonce_http_cache::{HttpCache, HttpCacheConfig, Tokens};
use writeonce_prebid::{Client, Peers, Prebid, PrebidConfig};
use writeonce_rninja::{Rninja, RninjaConfig};

use crate::Target;
use crate::services::{block_on, read, store};

/// A letter for the protocol, and then requests with a `|` between them. A request is its method
/// and target, a line for each header, and an empty line before the body.
pub const REQUESTS: Target = Target::new(samples, |data| block_on(exchange(data)));

fn samples() -> Vec<Vec<u8>> {
    let hex = "ab".repeat(32);
    let login = "authorization:Basic dTpzZWNyZXQ=";
    let token = "authorization:Bearer secret";
    let digest = format!("\x12\x42\x0a\x40{hex}");
    let action = format!("\x12\x44{digest}\x1a\x44\x1a{}\x20\x01", &digest[1..]);
    let entry = format!("/api/v1/cache/{hex}");
    let put = r#"{"puts":[{"type":"xml","value":"<a/>","key":"k"}]}"#;
    [
        format!("hPUT /b/ac/{hex}\n{login}\n\n{action}|GET /b/ac/{hex}\n{login}"),
        format!("hPUT /ac/{hex}\n{token}\n\n{{\"stdoutDigest\":{{\"hash\":\"{hex}\"}}}}|GET /ac/{hex}\n{token}"),
        format!("hPUT /v1/cache/17\n{token}\n\ndata|GET /v1/cache/17\n{token}\nrange:bytes=1-2"),
        format!(
            "hPUT /v8/artifacts/9f?slug=a\n{token}\nx-artifact-duration:7\n\ndata|\
             POST /v8/artifacts?slug=a\n{token}\n\n{{\"hashes\":[\"9f\"]}}"
        ),
        format!("hPUT /a/%2f..\n{token}\n\ndata|PROPFIND /a/%2f..\n{token}|DELETE /a/\n{token}"),
        format!("rPUT {entry}\n{token}\n\n0123456789|GET {entry}?token=secret\nrange:bytes=2-5"),
        format!("rPOST /api/v1/admin/gc\n{token}\n\n{{\"max_age_seconds\":5,\"target_size_bytes\":9}}"),
        format!(
            "gPOST /cache\n\n{put}|GET /cache?uuid=%6b\nx-forwarded-for:a, ::1\norigin:http://a"
        ),
        "gOPTIONS /cache\norigin:a\naccess-control-request-method:GET|GET //Cache/../status".into(),
        format!("jPOST /cache\n\n{put}|GET /cache?uuid=k&ch=eu.cache.test\naccept-encoding:br, gzip;q=0.5"),
    ]
    .map(Vec::from)
    .into()
}

fn request(text: &[u8]) -> Option<Request<Full<Bytes>>> {
    let end = text.windows(2).position(|pair| pair == b"\n\n").unwrap_or(text.len());
    let mut lines = text[..end].split(|&byte| byte == b'\n');
    let (method, target) = str::from_utf8(lines.next()?).ok()?.split_once(' ')?;
    let mut request = Request::builder().method(method).uri(target);
    for line in lines {
        let mut halves = line.splitn(2, |&byte| byte == b':');
        request = request.header(halves.next()?, halves.next()?);
    }
    request.body(Bytes::copy_from_slice(text.get(end + 2..).unwrap_or_default()).into()).ok()
}

/// Another data centre. It opens no socket.
#[derive(Debug)]
struct Elsewhere;

#[async_trait]
impl Client for Elsewhere {
    async fn send(&self, request: Request<Bytes>, _: usize) -> Result<Response<Bytes>, BoxError> {
        let host = request.uri().host().unwrap();
        assert!(!request.uri().authority().unwrap().as_str().contains('@'));
        assert!(host == "cache.test" || host.ends_with(".cache.test"), "{host}");
        assert_eq!(request.uri().path(), "/cache");
        assert!(!request.headers().contains_key("cookie"));
        Ok(Response::new("<VAST/>".into()))
    }
}

async fn exchange(data: &[u8]) -> bool {
    let tokens = Tokens::new(["secret".into()], []);
    let prebid = |mut config: PrebidConfig| {
        config.allow_setting_keys = true;
        config.gzip_from_bytes = Some(1);
        let peers = config.peers.insert(Peers::new(Elsewhere));
        peers.allowed_host = Some("cache.test".into());
        Prebid::new(store(), config)
    };
    match data {
        [b'h', script @ ..] => {
            let mut config = HttpCacheConfig::default();
            config.tokens = tokens;
            let cache = HttpCache::new(Chunked::new(store()), config);
            play(script, async |request| cache.handle(request).await).await
        }
        [b'r', script @ ..] => {
            let mut config = RninjaConfig::default();
            config.tokens = tokens;
            let rninja = Rninja::new(Chunked::new(store()), config);
            play(script, async |request| rninja.handle(request).await).await
        }
        [dialect @ (b'g' | b'j'), script @ ..] => {
            let prebid = prebid(if *dialect == b'j' {
                PrebidConfig::java()
            } else {
                PrebidConfig::default()
            });
            play(script, async |request| prebid.handle(request).await).await
        }
        _ => false,
    }
}

/// Tells whether any request succeeded.
async fn play(
    script: &[u8],
    answer: impl AsyncFn(Request<Full<Bytes>>) -> writeonce_server::http::Response,
) -> bool {
    let mut any = false;
    for request in script.split(|&byte| byte == b'|').filter_map(request) {
        any |= read(answer(request).await).await.0 < 300;
    }
    any
}
