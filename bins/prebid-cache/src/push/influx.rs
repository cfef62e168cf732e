//! The lines that Prebid Cache Go's reporter writes.

use std::fmt::Write;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use http::header::AUTHORIZATION;
use http::{HeaderValue, Request, Uri};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use writeonce::config::{Address, Secret};
use writeonce::{BoxError, Error, Result};
use writeonce_server::HttpClient;
use writeonce_server::http::Client;

use super::series::{Kind, Series};

const QUANTILES: [(&str, f64); 8] = [
    ("min", 0.0),
    ("max", 1.0),
    ("p50", 0.5),
    ("p75", 0.75),
    ("p95", 0.95),
    ("p99", 0.99),
    ("p999", 0.999),
    ("p9999", 0.9999),
];
const MAX_REPLY_BYTES: usize = 64 << 10;

/// A database of InfluxDB 1.x, or of a later version through its 1.x API.
#[derive(Debug)]
pub(crate) struct Influx {
    client: HttpClient,
    uri: Uri,
    login: Option<HeaderValue>,
    /// Escaped.
    measurement: String,
    alignment: Option<Duration>,
}

impl Influx {
    /// Writes to `measurement` in `database`, on the server at `url`. A bare host means HTTP.
    ///
    /// # Errors
    /// [`Error::Config`] with what is wrong. It never quotes the URL, which may hold a password.
    pub(crate) fn new(url: &str, database: &str, measurement: &str) -> Result<Self> {
        let bad = |why: &str| Error::Config(why.into());
        let (scheme, rest) = url.trim().split_once("://").unwrap_or(("http", url.trim()));
        let scheme = scheme.to_ascii_lowercase();
        let rest = rest.trim_end_matches('/');
        let database = utf8_percent_encode(database, NON_ALPHANUMERIC);
        // Go also sends `precision`, `rp` and `consistency`, all empty. InfluxDB 3 knows no empty precision.
        let uri = format!("{scheme}://{rest}/write?db={database}");
        // `Uri` takes any text for a port, such as a password whose `@host` is missing.
        let usable = matches!(&*scheme, "http" | "https")
            && !rest.contains(['@', '?', '#'])
            && rest.split('/').next().is_some_and(|host| Address::parse(host, 80).is_ok());
        let uri = (uri.parse().ok().filter(|_| usable))
            .ok_or_else(|| bad("the URL must look like http://host:8086, with no login in it"))?;
        if measurement.contains(|c: char| c.is_control() || c == '\\')
            || measurement.starts_with('#')
        {
            return Err(bad("the measurement has a character that a line cannot carry"));
        }
        Ok(Self {
            client: HttpClient::new(scheme == "https")?,
            uri,
            login: None,
            measurement: measurement.replace(',', "\\,").replace(' ', "\\ "),
            alignment: None,
        })
    }

    /// Logs in as `user`.
    #[must_use]
    pub(crate) fn with_login(self, user: &str, password: Option<&Secret>) -> Self {
        let pair = format!("{user}:{}", password.map_or("", Secret::expose));
        let mut login = HeaderValue::try_from(format!("Basic {}", BASE64_STANDARD.encode(pair)))
            .expect("Base64 is ASCII");
        login.set_sensitive(true);
        Self { login: Some(login), ..self }
    }

    /// Rounds each report's time down to a multiple of `step`.
    #[must_use]
    pub(crate) fn with_aligned_times(self, step: Duration) -> Self {
        Self { alignment: Some(step).filter(|step| !step.is_zero()), ..self }
    }

    pub(super) async fn send(&self, report: &[Series], now: Duration) -> Result<(), BoxError> {
        let mut request = Request::post(&self.uri).body(self.lines(report, now).into())?;
        request.headers_mut().extend(self.login.clone().map(|login| (AUTHORIZATION, login)));
        let reply = self.client.send(request, MAX_REPLY_BYTES).await?;
        if reply.status().is_success() {
            return Ok(());
        }
        let reason = String::from_utf8_lossy(reply.body());
        Err(format!("it answered {}: {:.200}", reply.status(), reason.trim()).into())
    }

    fn lines(&self, report: &[Series], now: Duration) -> String {
        let now =
            now.as_nanos() - self.alignment.map_or(0, |step| now.as_nanos() % step.as_nanos());
        let measurement = &self.measurement;
        let mut lines = String::new();
        for series in report {
            let Series { name, count, rates: [m1, m5, m15], mean_rate, .. } = series;
            let rates = |mean| [("m1", *m1), ("m5", *m5), ("m15", *m15), (mean, *mean_rate)];
            let (kind, figures) = match series.kind {
                Kind::Level => {
                    let _ = writeln!(lines, "{measurement} {name}.count={count}i {now}");
                    continue;
                }
                Kind::Meter => ("meter", rates("mean").into()),
                Kind::Histogram => ("histogram", spread(series, 1.0)),
                Kind::Timer { unit } => {
                    let spread = spread(series, unit.as_nanos() as f64);
                    ("timer", [spread, rates("meanrate").into()].concat())
                }
            };
            for (bucket, value) in [("count", *count as f64)].into_iter().chain(figures) {
                let _ =
                    writeln!(lines, "{measurement},bucket={bucket} {name}.{kind}={value} {now}");
            }
        }
        lines
    }
}

fn spread(series: &Series, scale: f64) -> Vec<(&'static str, f64)> {
    let recent = &series.recent;
    let variance = recent.variance() * scale * scale;
    let moments =
        [("mean", recent.mean() * scale), ("stddev", variance.sqrt()), ("variance", variance)];
    let quantiles = QUANTILES.map(|(name, share)| (name, recent.quantile(share) * scale));
    quantiles.into_iter().chain(moments).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::push::series::samples;

    #[test]
    fn each_kind_has_gos_buckets() {
        let influx = Influx::new("db:8086/base/", "a&b", "x, y").unwrap();
        assert_eq!(influx.uri, "http://db:8086/base/write?db=a%26b");
        let influx = influx.with_aligned_times(Duration::from_secs(10));
        let lines = influx.lines(&samples(), Duration::from_secs(19));
        let lines: Vec<_> = (lines.lines())
            .map(|line| {
                line.strip_prefix("x\\,\\ y").unwrap().strip_suffix(" 10000000000").unwrap()
            })
            .collect();
        assert_eq!(lines.len(), 5 + 1 + 12 + 16);
        for want in [
            ",bucket=count m.meter=5",
            ",bucket=mean m.meter=0.5",
            " l.count=7i",
            ",bucket=mean h.histogram=3",
            ",bucket=p50 t.timer=2000000000",
            ",bucket=stddev t.timer=1000000000",
            ",bucket=meanrate t.timer=0.2",
        ] {
            assert!(lines.contains(&want), "{want} in {lines:#?}");
        }
    }

    #[test]
    fn what_cannot_be_sent_is_refused_without_quoting_it() {
        for (url, measurement) in [
            ("udp://db", "m"),
            ("http://u:hunter2@db", "m"),
            ("http://u:hunter2", "m"),
            ("http://u:hunter2/x", "m"),
            ("http:/db", "m"),
            ("db?p=hunter2", "m"),
            ("a b", "m"),
            ("db", "m\nn"),
        ] {
            let message = Influx::new(url, "d", measurement).unwrap_err().to_string();
            assert!(!message.contains("hunter2"), "{message}");
        }
    }
}
