//! What a binary's `main` sets up once: the runtime, the log and signals. A library or a host that
//! embeds the cache never calls these.

use std::fmt::{self, Write as _};
use std::io;
use std::num::NonZeroUsize;
use std::process::ExitCode;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::registry::LookupSpan;
use writeonce_core::{BoxError, describe};

pub use tracing::level_filters::LevelFilter;

/// The names of the log levels.
pub const LOG_LEVELS: [(&str, LevelFilter); 8] = [
    ("trace", LevelFilter::TRACE),
    ("debug", LevelFilter::DEBUG),
    ("info", LevelFilter::INFO),
    ("warn", LevelFilter::WARN),
    ("warning", LevelFilter::WARN),
    ("error", LevelFilter::ERROR),
    // What ends the process goes to standard error at any level.
    ("fatal", LevelFilter::OFF),
    ("panic", LevelFilter::OFF),
];

/// Runs a server's `main` on a new runtime, with as many open files as the system allows. An error
/// goes to standard error after `name`, and makes the exit code 1.
pub fn run(name: &str, main: impl Future<Output = Result<(), BoxError>>) -> ExitCode {
    run_with_workers(name, None, main)
}

/// [`run`] on this many worker threads, instead of one for each core.
pub fn run_with_workers(
    name: &str,
    workers: Option<NonZeroUsize>,
    main: impl Future<Output = Result<(), BoxError>>,
) -> ExitCode {
    let files = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files });
    // On one core, the scheduler that shares work among threads would only cost.
    let mut builder = match workers.or_else(|| std::thread::available_parallelism().ok()) {
        Some(NonZeroUsize::MIN) => tokio::runtime::Builder::new_current_thread(),
        _ => tokio::runtime::Builder::new_multi_thread(),
    };
    if let Some(workers) = workers {
        builder.worker_threads(workers.get());
    }
    let result = builder.enable_all().build().map_err(BoxError::from).and_then(|runtime| {
        #[cfg(feature = "allocator")]
        runtime.spawn(crate::allocator::return_unused_memory());
        let result = runtime.block_on(main);
        // A stuck name lookup on a blocking thread must not hold up the exit.
        runtime.shutdown_background();
        result
    });
    result.map_or_else(
        |error| {
            eprintln!("{name}: {}", describe(&*error));
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

/// A future that ends at SIGTERM or SIGINT. The signals are caught from this call on, so call it
/// before the first listener is bound.
///
/// It also catches SIGXFSZ, so that a write past the limit on file size fails like one to a full
/// disk, instead of ending the process.
///
/// # Errors
/// If the handlers cannot be installed.
pub fn termination() -> io::Result<impl Future<Output = ()>> {
    drop(signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?);
    let (mut term, mut int) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = term.recv() => {}
            _ = int.recv() => {}
        }
    })
}

/// Sends the log to standard output as `time="..." level=info msg="..."`, the form of Prebid Cache
/// Go. `level` applies to writeonce and to the crate named `binary`. Other crates log warnings at
/// most, since their debug lines can quote keys, values and passwords.
pub fn init_log(binary: &str, level: LevelFilter) {
    let targets = Targets::new()
        .with_default(level.min(LevelFilter::WARN))
        .with_targets([("writeonce", level), (binary, level)]);
    let lines = tracing_subscriber::fmt::layer().event_format(Logfmt).log_internal_errors(false);
    // A host that already chose a subscriber keeps it.
    let _ = tracing::subscriber::set_global_default(
        tracing_subscriber::registry().with(lines).with(targets),
    );
}

struct Logfmt;

impl<S, N> FormatEvent<S, N> for Logfmt
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        _: &FmtContext<'_, S, N>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let level = match *event.metadata().level() {
            Level::WARN => "warning".into(),
            level => level.as_str().to_ascii_lowercase(),
        };
        let mut fields = Fields(String::new());
        event.record(&mut fields);
        out.write_str("time=\"")?;
        SystemTime.format_time(&mut out)?;
        writeln!(out, "\" level={level}{}", fields.0)
    }
}

/// Every value is quoted and escaped, so no caller's text can end a line or forge a field.
struct Fields(String);

impl Visit for Fields {
    fn record_str(&mut self, field: &Field, value: &str) {
        let name = if field.name() == "message" { "msg" } else { field.name() };
        let _ = write!(self.0, " {name}={value:?}");
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}
