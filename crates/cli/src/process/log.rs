//! The log, one line to an event.

mod writer;

use std::fmt;

use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::registry::LookupSpan;

pub use tracing::level_filters::LevelFilter;

use self::writer::LogWriter;

/// The names of the log levels.
pub const LOG_LEVELS: [(&str, LevelFilter); 10] = [
    ("trace", LevelFilter::TRACE),
    ("debug", LevelFilter::DEBUG),
    ("info", LevelFilter::INFO),
    ("warn", LevelFilter::WARN),
    ("warning", LevelFilter::WARN),
    ("error", LevelFilter::ERROR),
    // What ends the process goes to standard error at any level.
    ("off", LevelFilter::OFF),
    ("fatal", LevelFilter::OFF),
    ("panic", LevelFilter::OFF),
    ("all", LevelFilter::TRACE),
];

/// The names of the log formats.
pub const LOG_FORMATS: [(&str, LogFormat); 2] =
    [("text", LogFormat::Text), ("json", LogFormat::Json)];

/// The form of a line. In both, text is quoted and escaped, so no caller can end a line or forge
/// a field.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LogFormat {
    /// `time="..." level=info msg="..."`, as Prebid Cache Go writes.
    #[default]
    Text,
    /// The same fields as a JSON object.
    Json,
}

/// Sends the log to standard output. `level` applies to writeonce and to the crate named `binary`.
/// Other crates log warnings at most, since their debug lines can quote keys, values and passwords.
/// If the output is not read, lines are dropped rather than waited for.
pub fn init_log(binary: &str, level: LevelFilter, format: LogFormat) {
    let targets = Targets::new()
        .with_default(level.min(LevelFilter::WARN))
        .with_targets([("writeonce", level), (binary, level)]);
    let lines = tracing_subscriber::fmt::layer().event_format(format).log_internal_errors(false);
    let lines = lines.with_writer(LogWriter::start(std::io::stdout()));
    // A host that already chose a subscriber keeps it.
    let _ = tracing::subscriber::set_global_default(
        tracing_subscriber::registry().with(lines).with(targets),
    );
}

impl<S, N> FormatEvent<S, N> for LogFormat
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
        let mut time = String::new();
        let mut fields = Fields { format: *self, text: String::new() };
        SystemTime.format_time(&mut Writer::new(&mut time))?;
        event.record(&mut fields);
        match self {
            Self::Text => writeln!(out, "time=\"{time}\" level={level}{}", fields.text),
            Self::Json => writeln!(out, r#"{{"time":"{time}","level":"{level}"{}}}"#, fields.text),
        }
    }
}

struct Fields {
    format: LogFormat,
    text: String,
}

impl Fields {
    fn push(&mut self, field: &Field, value: &str) {
        let name = if field.name() == "message" { "msg" } else { field.name() };
        self.text += &match self.format {
            LogFormat::Text => format!(" {name}={value}"),
            LogFormat::Json => format!(",{}:{value}", serde_json::Value::from(name)),
        };
    }
}

impl Visit for Fields {
    fn record_u64(&mut self, field: &Field, value: u64) {
        self.push(field, &value.to_string());
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        match self.format {
            LogFormat::Text => self.push(field, &format!("{value:?}")),
            LogFormat::Json => self.push(field, &serde_json::Value::from(value).to_string()),
        }
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}
