//! A CPU profile of the whole process, in the form that `go tool pprof` reads.

mod encode;

use std::io::Write;
use std::time::Duration;

use flate2::write::GzEncoder;
use http::{HeaderValue, StatusCode};
use writeonce_core::BoxError;

use crate::http::{Response, query_value, reply};

const DEFAULT_SECONDS: u64 = 30;
const MAX_SECONDS: u64 = 300;
/// Not 100, so that the samples do not fall in step with a timer.
const HERTZ: i32 = 99;
/// Unwinding from inside these can deadlock.
const UNSAFE_TO_SAMPLE: [&str; 4] = ["libc", "libgcc", "pthread", "vdso"];

pub(super) async fn take(query: &str) -> Response {
    let seconds = match query_value(query, "seconds") {
        None => Some(DEFAULT_SECONDS),
        Some(given) => String::from_utf8_lossy(&given).parse().ok(),
    };
    let Some(seconds) = seconds.filter(|seconds| (1..=MAX_SECONDS).contains(seconds)) else {
        let rule = format!("seconds must be a whole number from 1 to {MAX_SECONDS}");
        return reply::error(StatusCode::BAD_REQUEST, rule);
    };
    // Naming the frames takes long enough to stall every connection of a runtime thread.
    let sampled = tokio::task::spawn_blocking(move || sample(Duration::from_secs(seconds))).await;
    match sampled.unwrap_or_else(|why| Err(why.into())) {
        Ok(profile) => {
            let binary = HeaderValue::from_static("application/octet-stream");
            reply::typed(StatusCode::OK, binary, profile)
        }
        Err(why) if matches!(why.downcast_ref(), Some(pprof::Error::Running)) => {
            reply::error(StatusCode::CONFLICT, "another profile is being taken")
        }
        Err(why) => reply::error(StatusCode::INTERNAL_SERVER_ERROR, format!("no profile: {why}")),
    }
}

fn sample(time: Duration) -> Result<Vec<u8>, BoxError> {
    let builder = pprof::ProfilerGuardBuilder::default().frequency(HERTZ);
    let profiler = builder.blocklist(&UNSAFE_TO_SAMPLE).build()?;
    std::thread::sleep(time);
    let report = profiler.report().frames_post_processor(drop_own_frames).build()?;
    let mut packed = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(&encode::encode(&report))?;
    Ok(packed.finish()?)
}

/// Where the unwinder was not inlined it tops every stack, and would be given all the time.
fn drop_own_frames(stack: &mut pprof::Frames) {
    let is_own = |symbol: &pprof::Symbol| {
        let name = symbol.name();
        ["backtrace::", "pprof::"].iter().any(|own| name.trim_start_matches('<').starts_with(own))
    };
    let own = stack.frames.iter().take_while(|inlined| inlined.iter().any(is_own)).count();
    stack.frames.drain(..own);
}
