use std::net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket};

/// A loopback port that is this process's until it exits, so a server can stop and come back on it.
///
/// It is below the range that the kernel gives to outgoing connections. Holding the UDP port of
/// the same number keeps other test processes off it.
pub fn free_port() -> u16 {
    for _ in 0..1000 {
        let address = loopback(fastrand::u16(23_000..32_000));
        if let Ok(claim) = UdpSocket::bind(address)
            && TcpListener::bind(address).is_ok()
        {
            std::mem::forget(claim);
            return address.port();
        }
    }
    panic!("no free port");
}

/// `127.0.0.1:port`.
pub fn loopback(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}
