use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::sync::Arc;

use socket2::{Domain, Socket, Type};
use tokio::net::TcpListener;
use writeonce_core::config::Address;

use super::{ConnectionCounters, Limits};

/// The kernel lowers this to `net.core.somaxconn`.
const BACKLOG: i32 = 65_535;

/// A bound TCP port, not yet served. It must be made inside a tokio runtime.
#[derive(Debug)]
pub struct Listener {
    pub(super) socket: TcpListener,
    pub(super) limits: Limits,
    pub(super) counters: ConnectionCounters,
    pub(super) tells_peers: bool,
    #[cfg_attr(not(any(feature = "http2", feature = "tls")), allow(dead_code))]
    pub(super) has_http2: bool,
    pub(super) health_paths: Arc<[String]>,
    address: SocketAddr,
}

impl Listener {
    /// Binds `port` on `host`, or on every IPv4 and IPv6 interface if there is no host. A name
    /// with both kinds of address, such as `localhost`, binds its IPv4 one. Port 0 takes any.
    ///
    /// # Errors
    /// If the host does not resolve or the port cannot be bound. The message names both.
    pub fn bind(host: Option<&str>, port: u16) -> io::Result<Self> {
        let bound = match host {
            Some(host) => resolve(host, port).and_then(bind),
            None => match bind((Ipv6Addr::UNSPECIFIED, port).into()) {
                // This machine may have no IPv6. Any other cause will show again.
                Err(error) if error.kind() != io::ErrorKind::AddrInUse => {
                    bind((Ipv4Addr::UNSPECIFIED, port).into())
                }
                bound => bound,
            },
        };
        let socket = bound.map_err(|error| {
            let address = Address::new(host.unwrap_or("*"), port);
            io::Error::new(error.kind(), format!("cannot listen on {address}: {error}"))
        })?;
        let address = socket.local_addr()?;
        Ok(Self {
            socket,
            address,
            limits: Limits::default(),
            counters: Default::default(),
            tells_peers: false,
            has_http2: false,
            health_paths: Arc::new([]),
        })
    }

    /// Replaces the default limits.
    #[must_use]
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Counts connections in `counters`.
    #[must_use]
    pub fn with_counters(self, counters: ConnectionCounters) -> Self {
        Self { counters, ..self }
    }

    /// Whether each HTTP request gets its [`Peer`](crate::http::Peer), which costs it three
    /// allocations. By default it does not.
    #[must_use]
    pub fn with_peers(self, tells_peers: bool) -> Self {
        Self { tells_peers, ..self }
    }

    /// Takes HTTP/2 as well as HTTP/1.1.
    #[cfg(feature = "http2")]
    #[must_use]
    pub fn with_http2(self) -> Self {
        Self { has_http2: true, ..self }
    }

    /// Names the paths of health checks, which are served past the limit on connections, and
    /// without a client certificate.
    #[must_use]
    pub fn with_health_paths(self, paths: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { health_paths: paths.into_iter().map(Into::into).collect(), ..self }
    }

    /// The address that was bound.
    pub fn address(&self) -> SocketAddr {
        self.address
    }
}

fn resolve(host: &str, port: u16) -> io::Result<SocketAddr> {
    let host = host.trim_start_matches('[').trim_end_matches(']');
    let addresses = (host, port).to_socket_addrs()?;
    addresses.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| io::Error::other("it has no address"))
}

fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(false)?;
    }
    socket.set_reuse_address(true)?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    TcpListener::from_std(socket.into())
}
