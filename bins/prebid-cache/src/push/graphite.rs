//! The paths that Prebid Cache Java's reporter writes, with times in milliseconds.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::net::{TcpStream, UdpSocket, lookup_host};
use writeonce::config::Address;
use writeonce::{BoxError, Error, Result};

use super::series::{Kind, Series};

const QUANTILES: [(&str, f64); 8] = [
    ("min", 0.0),
    ("max", 1.0),
    ("p50", 0.5),
    ("p75", 0.75),
    ("p95", 0.95),
    ("p98", 0.98),
    ("p99", 0.99),
    ("p999", 0.999),
];

/// How points travel to carbon.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GraphiteProtocol {
    /// Lines over TCP.
    Plaintext,
    /// A line to a datagram.
    Udp,
    /// A Python pickle over TCP.
    Pickled,
}

/// A carbon server.
#[derive(Debug)]
pub(crate) struct Graphite {
    address: Address,
    protocol: GraphiteProtocol,
    /// Empty, or ending in a dot.
    prefix: String,
}

impl Graphite {
    /// Sends each series under `prefix`, which may be empty.
    ///
    /// # Errors
    /// [`Error::Config`] for a prefix that is not a Graphite path.
    pub(crate) fn new(address: Address, protocol: GraphiteProtocol, prefix: &str) -> Result<Self> {
        if !prefix.chars().all(|c| c.is_ascii_alphanumeric() || "._-:".contains(c)) {
            return Err(Error::Config(format!("{prefix:?} must be letters, digits and ._-:")));
        }
        let prefix = if prefix.is_empty() { String::new() } else { format!("{prefix}.") };
        Ok(Self { address, protocol, prefix })
    }

    pub(super) async fn send(&self, report: &[Series], now: Duration) -> Result<(), BoxError> {
        let sent = self.deliver(&self.points(report), now.as_secs()).await;
        sent.map_err(|why| format!("{}: {why}", self.address).into())
    }

    async fn deliver(&self, points: &[(String, String)], now: u64) -> std::io::Result<()> {
        let to = (self.address.host(), self.address.port());
        let lines = points.iter().map(|(path, value)| format!("{path} {value} {now}\n"));
        let message = match self.protocol {
            GraphiteProtocol::Plaintext => lines.collect::<String>().into_bytes(),
            GraphiteProtocol::Pickled => pickle(points, now),
            GraphiteProtocol::Udp => {
                let to = lookup_host(to).await?.min_by_key(SocketAddr::is_ipv6);
                let to = to.ok_or(std::io::ErrorKind::AddrNotAvailable)?;
                let any = if to.is_ipv4() {
                    Ipv4Addr::UNSPECIFIED.into()
                } else {
                    Ipv6Addr::UNSPECIFIED.into()
                };
                let socket = UdpSocket::bind(SocketAddr::new(any, 0)).await?;
                for line in lines {
                    socket.send_to(line.as_bytes(), to).await?;
                }
                return Ok(());
            }
        };
        let mut stream = TcpStream::connect(to).await?;
        stream.write_all(&message).await?;
        stream.shutdown().await
    }

    fn points(&self, report: &[Series]) -> Vec<(String, String)> {
        let mut points = Vec::new();
        for series in report {
            let Series { name, count, rates: [m1, m5, m15], mean_rate, .. } = series;
            let rates =
                [("m1_rate", *m1), ("m5_rate", *m5), ("m15_rate", *m15), ("mean_rate", *mean_rate)];
            let figures = match series.kind {
                Kind::Level => Vec::new(),
                Kind::Meter => rates.into(),
                Kind::Histogram => spread(series, 1.0),
                Kind::Timer { unit } => {
                    [spread(series, unit.as_secs_f64() * 1e3), rates.into()].concat()
                }
            };
            let path = |last: &str| format!("{}{name}.{last}", self.prefix);
            points.push((path("count"), count.to_string()));
            points.extend(figures.iter().map(|(last, value)| (path(last), format!("{value:.3}"))));
        }
        points
    }
}

fn spread(series: &Series, scale: f64) -> Vec<(&'static str, f64)> {
    let recent = &series.recent;
    let moments = [("mean", recent.mean()), ("stddev", recent.variance().sqrt())];
    let figures = QUANTILES.map(|(name, share)| (name, recent.quantile(share)));
    figures.into_iter().chain(moments).map(|(name, value)| (name, value * scale)).collect()
}

/// A length, and a list of `(path, (time, value))` in pickle's protocol 0. No path holds a line
/// break or a backslash, which is all that its `V` strings escape.
fn pickle(points: &[(String, String)], now: u64) -> Vec<u8> {
    let items = points.iter().map(|(path, value)| format!("(V{path}\n(I{now}\nF{value}\ntta"));
    let list = format!("(l{}.", items.collect::<String>());
    [&(list.len() as u32).to_be_bytes(), list.as_bytes()].concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::push::series::samples;

    #[test]
    fn each_kind_has_javas_paths() {
        let new = |prefix| Graphite::new(Address::new("h", 1), GraphiteProtocol::Udp, prefix);
        assert!(new("a 1 1\nb").is_err());
        let points = new("p").unwrap().points(&samples());
        assert_eq!(points.len(), 5 + 1 + 11 + 15);
        for (path, value) in [
            ("p.m.count", "5"),
            ("p.m.m1_rate", "0.500"),
            ("p.h.max", "4.000"),
            ("p.t.mean", "3000.000"),
            ("p.t.mean_rate", "0.200"),
        ] {
            assert!(points.contains(&(path.into(), value.into())), "{path} in {points:?}");
        }
        assert_eq!(new("").unwrap().points(&samples())[0].0, "m.count");
    }
}
