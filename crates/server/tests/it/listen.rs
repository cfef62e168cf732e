use std::convert::Infallible;
use std::io::Read;
use std::net::TcpStream;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use http::{Request, StatusCode};
use http_body::Frame;
use http_body_util::StreamBody;
use tokio::runtime::Runtime;
use writeonce_core::Bytes;
use writeonce_requests::Budget;
use writeonce_server::http::{Body, Peer, Response, Upload, reply};
use writeonce_server::listen::{ConnectionCounters, Limits, Listener, Server, TimedBody};
use writeonce_testkit::http::{Connection, call};
use writeonce_testkit::{eventually, loopback};

const BRIEF: Duration = Duration::from_millis(300);
const LONG: Duration = Duration::from_secs(60);
const BUFFER_BYTES: u64 = 5 << 19;
const HALF_A_POST: &[u8] =
    b"POST / HTTP/1.1\r\nContent-Length: 1000\r\nExpect: 100-continue\r\n\r\n";

async fn answer(request: Request<TimedBody>) -> Result<Response, Infallible> {
    let peer = request.extensions().get::<Peer>().unwrap().as_header().clone();
    Ok(match request.uri().path() {
        "/peer" => reply::text(StatusCode::OK, peer.as_bytes().to_vec()),
        "/slow" => {
            tokio::time::sleep(BRIEF).await;
            reply::empty(StatusCode::OK)
        }
        "/endless" => {
            let pieces = stream::repeat_with(|| Ok(Bytes::from_static(&[0; 1 << 16])));
            reply::text(StatusCode::OK, Body::stream(1 << 40, pieces))
        }
        _ => match Upload::new(request.into_body()).rest(1000).await {
            Ok(body) => reply::text(StatusCode::OK, body),
            Err(error) => reply::error(reply::status_of(&error), error.to_string()),
        },
    })
}

struct Running {
    runtime: Runtime,
    server: Server,
    port: u16,
    counters: ConnectionCounters,
}

fn start(set: impl FnOnce(&mut Limits)) -> Running {
    let runtime = Runtime::new().unwrap();
    let server = Server::new(Budget::new(BUFFER_BYTES));
    let counters = ConnectionCounters::default();
    let mut limits = Limits::default();
    set(&mut limits);
    let port = runtime.block_on(async {
        let listener = Listener::bind(Some("localhost"), writeonce_testkit::free_port()).unwrap();
        let port = listener.address().port();
        server.serve_http(
            listener
                .with_limits(limits)
                .with_health_paths(["/peer", "/slow"])
                .with_peers(true)
                .with_counters(counters.clone()),
            tower::service_fn(answer),
        );
        port
    });
    Running { runtime, server, port, counters }
}

/// A connection whose request the server has begun to serve.
fn half_sent(port: u16) -> Connection {
    let mut connection = Connection::open(port);
    connection.send(HALF_A_POST).unwrap();
    assert_eq!(connection.read_head().unwrap().status, 100);
    connection
}

#[test]
fn pipelined_and_chunked_requests_share_a_connection() {
    let running = start(|_| {});
    let mut connection = Connection::open(running.port);
    let chunked =
        "POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n2\r\nbc\r\n0\r\n\r\n";
    connection.send(format!("{chunked}GET /peer HTTP/1.1\r\n\r\n").as_bytes()).unwrap();
    assert_eq!(connection.read_reply().unwrap().summary(), (200, "abc"));
    assert!(connection.read_reply().unwrap().text().starts_with("127.0.0.1:"));
    assert_eq!((running.counters.total(), running.counters.active()), (1, 1));
}

#[test]
fn a_reply_may_be_of_any_body_type_and_of_unknown_length() {
    let runtime = Runtime::new().unwrap();
    let server = Server::new(Budget::default());
    let port = writeonce_testkit::free_port();
    let answer = |_: Request<TimedBody>| async {
        let pieces = stream::iter(["a", "bc"]).map(|piece| Frame::data(Bytes::from(piece)));
        Ok(http::Response::new(StreamBody::new(pieces.map(Ok::<_, std::io::Error>))))
    };
    runtime.block_on(async {
        server.serve_http(
            Listener::bind(Some("localhost"), port).unwrap(),
            tower::service_fn(answer),
        );
    });
    let mut connection = Connection::open(port);
    connection.send(b"GET / HTTP/1.1\r\nConnection: close\r\n\r\n").unwrap();
    let mut reply = String::new();
    connection.stream().read_to_string(&mut reply).unwrap();
    assert!(reply.ends_with("1\r\na\r\n2\r\nbc\r\n0\r\n\r\n"), "{reply}");
}

#[test]
fn a_port_in_use_is_named() {
    let running = start(|_| {});
    let _inside = running.runtime.enter();
    let message = Listener::bind(Some("127.0.0.1"), running.port).unwrap_err().to_string();
    assert!(
        message.starts_with(&format!("cannot listen on 127.0.0.1:{}: ", running.port)),
        "{message}"
    );
}

#[test]
fn a_client_that_sends_everything_first_still_reads_the_refusal() {
    let running = start(|limits| limits.max_head_bytes = 10_000);
    assert_eq!(call(running.port, "POST /", &[], &vec![0; 32 << 20]).status, 413);
    assert_eq!(call(running.port, "GET /", &[("cookie", &"c".repeat(8 << 20))], b"").status, 431);
    assert_eq!(call(running.port, "GET /", &[("cookie", &"c".repeat(9000))], b"").status, 200);
}

#[test]
fn a_slow_head_and_an_idle_connection_are_closed() {
    let running = start(|limits| limits.head_timeout = BRIEF);
    for sent in ["", "GET / HTTP/1.1\r\nHost: "] {
        let mut connection = Connection::open(running.port);
        connection.send(sent.as_bytes()).unwrap();
        assert!(connection.closes());
    }
}

#[test]
fn with_an_idle_timeout_only_a_head_that_has_begun_is_hurried() {
    let running = start(|limits| {
        limits.head_timeout = BRIEF;
        limits.idle_timeout = Some(Duration::MAX);
    });
    let mut unused = Connection::open(running.port);
    let mut used = Connection::open(running.port);
    assert_eq!(used.call("GET /", &[], b"").status, 200);
    // Together these outlast the head's timeout, and the second in which a slot is kept.
    for _ in 0..5 {
        let mut slow = Connection::open(running.port);
        assert_eq!(slow.call("GET /", &[], b"").status, 200);
        slow.send(b"GET / HTTP/1.1\r\nHost: ").unwrap();
        assert!(slow.closes());
    }
    assert_eq!(unused.call("GET /", &[], b"").status, 200);
    assert_eq!(used.call("GET /", &[], b"").status, 200);
}

#[test]
fn an_idle_timeout_closes_a_connection_before_and_after_a_request() {
    for timeout in [BRIEF, 4 * BRIEF] {
        let running = start(|limits| {
            limits.head_timeout = 60 * LONG;
            limits.idle_timeout = Some(timeout);
        });
        let mut unused = Connection::open(running.port);
        let mut used = Connection::open(running.port);
        used.send(b"GET /slow HTTP/1.1\r\n\r\n").unwrap();
        assert_eq!(used.read_reply().unwrap().status, 200);
        assert!(unused.closes());
        assert!(used.closes());
    }
}

#[test]
fn an_idle_connection_gives_its_slot_to_a_new_client_and_a_busy_one_does_not() {
    let running = start(|limits| {
        limits.max_connections = 3;
        limits.idle_timeout = Some(Duration::MAX);
    });
    let mut in_body = half_sent(running.port);
    let mut in_head = Connection::open(running.port);
    in_head.send(b"GET / HTTP/1.1\r\n").unwrap();
    let mut idle = Connection::open(running.port);
    assert_eq!(idle.call("GET /", &[], b"").status, 200);

    eventually("a new client is served", || call(running.port, "GET /", &[], b"").status == 200);
    assert!(idle.closes());
    in_head.send(b"\r\n").unwrap();
    assert_eq!(in_head.read_reply().unwrap().status, 200);
    in_body.send(&[b'x'; 1000]).unwrap();
    assert_eq!(in_body.read_reply().unwrap().status, 200);
}

#[test]
fn the_last_request_that_a_connection_may_make_closes_it() {
    let running = start(|limits| limits.max_requests = 2.try_into().ok());
    let mut connection = Connection::open(running.port);
    assert_eq!(connection.call("GET /", &[], b"").header("connection"), None);
    assert_eq!(connection.call("GET /", &[], b"").header("connection"), Some("close"));
    assert!(connection.closes());
}

#[test]
fn a_silent_body_gets_408() {
    let running = start(|limits| limits.silence_timeout = BRIEF);
    assert_eq!(half_sent(running.port).read_reply().unwrap().status, 408);
}

#[test]
fn a_trickling_body_gets_408() {
    let running = start(|limits| limits.body_timeout = Some(BRIEF));
    let mut connection = half_sent(running.port);
    for _ in 0..20 {
        let _ = connection.send(b"x");
        std::thread::sleep(BRIEF / 10);
    }
    assert_eq!(connection.read_reply().unwrap().status, 408);
}

#[test]
fn a_client_that_stops_reading_is_closed() {
    let running = start(|limits| limits.silence_timeout = BRIEF);
    let mut connection = Connection::open(running.port);
    connection.send(b"GET /endless HTTP/1.1\r\n\r\n").unwrap();
    eventually("it is closed", || (running.counters.total(), running.counters.active()) == (1, 0));
}

#[test]
fn one_connection_too_many_gets_only_its_health_check_until_one_closes() {
    let running = start(|limits| limits.max_connections = 2);
    let held = [half_sent(running.port), half_sent(running.port)];
    let refused = Connection::open(running.port).read_reply().unwrap();
    assert_eq!(refused.summary(), (503, "too many connections\n"));
    assert_eq!(call(running.port, "GET /", &[], b"").summary(), refused.summary());
    let check = call(running.port, "GET /peer", &[], b"");
    assert_eq!((check.status, check.header("connection")), (200, Some("close")));
    drop(held);
    eventually("a client is served", || {
        Connection::open(running.port)
            .try_call("GET /", &[], b"")
            .is_ok_and(|reply| reply.status == 200)
    });
}

#[test]
fn a_health_check_under_way_outlasts_a_flood() {
    let running = start(|limits| limits.max_connections = 1);
    let _held = half_sent(running.port);
    let mut check = Connection::open(running.port);
    check.send(b"GET /slow HTTP/1.1\r\n\r\n").unwrap();
    let _flood: Vec<_> = (0..300).map(|_| Connection::open(running.port)).collect();
    assert_eq!(check.read_reply().unwrap().status, 200);
}

#[test]
fn slow_clients_make_way_when_memory_is_short() {
    let running = start(|limits| limits.max_head_bytes = 1 << 20);
    let stall = |bytes| {
        let mut connection = Connection::open(running.port);
        connection
            .send(format!("GET / HTTP/1.1\r\nCookie: {}", "c".repeat(bytes)).as_bytes())
            .unwrap();
        connection
    };
    // A head is charged twice, as it stays in memory beside the next buffer.
    let mut small = stall(1000);
    let mut large = stall(1_000_000);
    let refused = large.read_reply().unwrap();
    assert_eq!(refused.summary(), (503, "the server is short of memory\n"));
    small.send(b"\r\n\r\n").unwrap();
    assert_eq!(small.read_reply().unwrap().status, 200);

    let download = || {
        let mut reader = Connection::open(running.port);
        reader.send(b"GET /endless HTTP/1.1\r\n\r\n").unwrap();
        (reader.read_head().unwrap().status, reader)
    };
    let stalled = [download(), download()];
    assert!(stalled.iter().all(|(status, _)| *status == 200));
    eventually("a third finds room", || download().0 == 200);
}

#[test]
fn a_client_that_finds_no_room_reads_why_after_sending_everything() {
    let running = start(|limits| limits.max_head_bytes = 4 << 20);
    let refused = call(running.port, "GET /", &[("cookie", &"c".repeat(32 << 20))], b"");
    assert_eq!((refused.status, refused.header("retry-after")), (503, Some("1")));
}

#[test]
fn shutdown_gives_up_on_a_request_that_trickles_for_ever() {
    let Running { runtime, server, port, .. } = start(|_| {});
    let mut slow = half_sent(port);
    let finished = runtime.spawn(server.shut_down(BRIEF, LONG));
    eventually("the shutdown ends", || slow.send(b"x").is_ok() && finished.is_finished());
    assert!(!runtime.block_on(finished).unwrap());
}

#[test]
fn shutdown_finishes_requests_in_flight_and_closes_the_rest() {
    let Running { runtime, server, port, .. } = start(|_| {});
    let mut busy = half_sent(port);
    let mut idle = Connection::open(port);
    assert_eq!(idle.call("GET /", &[], b"").status, 200);
    let finished = runtime.spawn(server.shut_down(LONG, LONG));
    assert!(idle.closes());
    eventually("the port is closed", || TcpStream::connect(loopback(port)).is_err());
    busy.send(&[b'x'; 1000]).unwrap();
    assert_eq!(busy.read_reply().unwrap().body.len(), 1000);
    assert_eq!(busy.stream().read(&mut [0]).unwrap(), 0);
    assert!(runtime.block_on(finished).unwrap());
}

#[test]
fn shutdown_gives_up_on_a_stalled_request() {
    let Running { runtime, server, port, .. } = start(|_| {});
    let _stalled = half_sent(port);
    assert!(!runtime.block_on(server.shut_down(LONG, BRIEF)));
}
