//! More clients than the rate limiter remembers.

use writeonce_testkit::http::{Connection, call};
use writeonce_testkit::stress;

use crate::requests::exchange;
use crate::server::{Kind, Server};

#[test]
fn the_rate_limiter_stays_small_however_many_clients_come() {
    const BATCH: u32 = 200;
    let clients = stress::pick(20_000, 1_000_000);
    // At a rate of 0 a client gets one request and is remembered for an hour, so the table fills.
    let server = Server::start(Kind::Prebid, &["--rate_limiter.num_requests=0".into()]);
    let first = || call(server.port, "GET /status", &[("X-Real-IP", "192.0.2.1")], b"").status;
    assert_eq!([first(), first()], [204, 429]);
    let idle = server.mebibytes("VmHWM");
    let mut connection = Connection::open(server.port);
    let request = |client: u32| {
        let address = std::net::Ipv4Addr::from_bits(10 << 24 | client);
        format!("GET /status HTTP/1.1\r\nX-Forwarded-For: {address}\r\n\r\n")
    };
    for start in (0..clients).step_by(BATCH as usize) {
        let batch: String = (start..start + BATCH).map(request).collect();
        assert_eq!(exchange(&mut connection, batch.as_bytes()).unwrap().status, 204);
        (1..BATCH).for_each(|_| assert_eq!(connection.read_reply().unwrap().status, 204));
    }
    assert_eq!(first(), 429);
    server.assert_healthy();
    let peak = server.mebibytes("VmHWM");
    assert!(peak < idle + 24, "it grew from {idle} to {peak} MiB");
    stress::report(format_args!("rate limiter: {clients} clients, from {idle} to {peak} MiB"));
}
