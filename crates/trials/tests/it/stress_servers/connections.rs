//! More connections than the limit, and than there are descriptors.

use writeonce_testkit::http::Connection;
use writeonce_testkit::{eventually, stress};

use super::raise_own_file_limit;
use crate::requests::{exchange, raw};
use crate::server::{Kind, Launch, Server};

/// So that none of those that are held is closed for idling.
fn patient(kind: Kind, max_connections: usize) -> Vec<String> {
    let timeout = (kind == Kind::Prebid).then(|| kind.option("client-timeout-seconds", 75));
    timeout.into_iter().chain([kind.option("max-connections", max_connections)]).collect()
}

/// Connections that have each been served, up to the first that is refused.
fn fill(server: &Server, most: usize) -> Vec<Connection> {
    let served = |_| {
        let mut connection = Connection::open(server.port);
        let reply = exchange(&mut connection, &raw(&server.kind.fetch(0), b"")).unwrap();
        if reply.status == 503 {
            assert_eq!(
                (reply.text(), reply.header("retry-after")),
                ("too many connections\n", Some("1"))
            );
            return None;
        }
        assert_eq!(reply.status, 404);
        Some(connection)
    };
    (0..most).map_while(served).collect()
}

/// While `held` fill the server, clients beyond them stay silent, or stall in a health check.
fn assert_sheds(server: &Server, mut held: Vec<Connection>, extra: usize) {
    let mut refused = Vec::new();
    for number in 0..extra {
        let mut connection = Connection::open(server.port);
        if number % 2 == 1 {
            let _ =
                connection.send(format!("{} HTTP/1.1\r\n", server.kind.health_check()).as_bytes());
        }
        refused.push(connection);
        if number % 100 == 99 {
            server.assert_healthy();
        }
    }
    for mut connection in refused {
        assert_eq!(connection.read_reply().unwrap().summary(), (503, "too many connections\n"));
    }
    for (key, connection) in (1..).zip(held.iter_mut().rev().take(5)) {
        assert!(server.kind.round_trip(connection, key, 1 << 20), "{:?}", server.kind);
    }
    drop(held);
    eventually("new clients are served", || {
        server.kind.round_trip(&mut Connection::open(server.port), fastrand::u64(..), 10)
    });
}

#[test]
fn a_flood_is_refused_and_health_checks_are_answered() {
    raise_own_file_limit();
    let (limit, extra) = stress::pick((200, 400), (10_000, 3000));
    for kind in Kind::ALL {
        let server = Server::start(kind, &patient(kind, limit));
        let mut held = Vec::new();
        // The connections that waited for the start take a moment to give their places back.
        eventually("every place is taken", || {
            held.extend(fill(&server, limit + 1));
            held.len() >= limit
        });
        assert_eq!(held.len(), limit);
        assert_sheds(&server, held, extra);
        let peak = server.mebibytes("VmHWM");
        assert!(peak < 300, "{kind:?} took {peak} MiB");
        stress::report(format_args!(
            "connections, {}: {limit} served, {extra} more refused, peak {peak} MiB",
            kind.name()
        ));
    }
}

#[test]
fn running_out_of_descriptors_is_refused_and_spares_the_store() {
    raise_own_file_limit();
    let (files, extra) = stress::pick((128, 200), (1024, 3000));
    for kind in Kind::ALL {
        let arguments = &patient(kind, 1_000_000);
        let setup = &format!("ulimit -n {files}");
        let server = Launch { arguments, setup, ..Launch::default() }.start(kind);
        let mut held = fill(&server, files);
        eventually("no descriptor is left for a client", || {
            held.extend(fill(&server, files));
            server.descriptors() >= files / 8 * 7
        });
        let served = held.len();
        assert!((files / 2..files).contains(&served), "{served}");
        assert_sheds(&server, held, extra);
        assert!(server.process.log().contains("limit on open files"));
        stress::report(format_args!(
            "descriptors, {}: {files} allowed, {served} served, {extra} more refused",
            kind.name()
        ));
    }
}
