//! SIGTERM under load.

use std::io::Read;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use writeonce_testkit::http::Connection;
use writeonce_testkit::{eventually, stress};

use super::{LARGE, on_all_at_once};
use crate::requests::{exchange, raw};
use crate::server::{Kind, Server};

const CLIENTS: usize = 16;
const SLOW_KEY: u64 = 1 << 60;

fn length_of(key: u64) -> usize {
    [100, 5000, 70_000, 600_000][key as usize % 4]
}

/// Stores until the server ends the connection, and gives the keys that were acknowledged.
fn keep_storing(
    kind: Kind,
    mut client: Connection,
    keys: &AtomicU64,
    is_told: &AtomicBool,
) -> Vec<u64> {
    let mut stored = Vec::new();
    loop {
        let key = keys.fetch_add(1, SeqCst);
        let was_in_time =
            client.send(&kind.raw_store(key, length_of(key))).is_ok() && !is_told.load(SeqCst);
        match client.read_reply() {
            Ok(reply) => assert!(reply.status < 300, "{kind:?}: {}", reply.text()),
            Err(why) if was_in_time => panic!("{kind:?} dropped a request that it had: {why}"),
            Err(_) => return stored,
        }
        stored.push(key);
    }
}

fn stop_under_load(kind: Kind) {
    // Longer than a build cache waits in silence. `prebid-cache` waits its whole time anyway.
    let slow_pieces = if kind == Kind::Prebid { 3 } else { 20 };
    let mut server = Server::start(kind, &[]);
    let keys = AtomicU64::new(1);
    let is_told = AtomicBool::new(false);
    let accepted = || {
        let mut client = Connection::open(server.port);
        assert_eq!(client.call(kind.health_check(), &[], b"").status, 200);
        client
    };
    let mut slow = accepted();
    let clients = [(); CLIENTS].map(|()| accepted());
    let upload = kind.raw_store(SLOW_KEY, length_of(SLOW_KEY));
    let (start, rest) = upload.split_at(upload.len() - slow_pieces);
    slow.send(start).unwrap();
    let mut download = accepted().narrow();
    assert!(exchange(&mut download, &kind.raw_store(0, LARGE)).unwrap().status < 300);
    download.send(&raw(&kind.fetch(0), b"")).unwrap();
    let mut downloaded = download.read_head().unwrap();
    let stored: Vec<_> = std::thread::scope(|scope| {
        let clients = clients.map(|it| scope.spawn(|| keep_storing(kind, it, &keys, &is_told)));
        eventually("the load is under way", || keys.load(SeqCst) > stress::pick(60, 2000));
        is_told.store(true, SeqCst);
        server.process.terminate();
        for byte in rest {
            std::thread::sleep(Duration::from_millis(200));
            slow.send(&[*byte]).unwrap();
        }
        assert!(slow.read_reply().unwrap().status < 300, "{kind:?}");
        // Too slow for the kernel to report room, and now all that moves.
        for _ in 0..slow_pieces {
            download.stream().take(50_000).read_to_end(&mut downloaded.body).unwrap();
            std::thread::sleep(Duration::from_millis(200));
        }
        download.stream().read_to_end(&mut downloaded.body).unwrap();
        assert!(kind.is_hit(&downloaded, 0, LARGE), "{kind:?} cut a download off");
        clients.into_iter().flat_map(|client| client.join().unwrap()).chain([SLOW_KEY]).collect()
    });
    assert!(server.process.wait_for_exit().success());

    server.process.respawn();
    server.wait_until_up();
    let mut client = Connection::open(server.port);
    for &key in &stored {
        let reply = exchange(&mut client, &raw(&kind.fetch(key), b"")).unwrap();
        assert!(kind.is_hit(&reply, key, length_of(key)), "{kind:?} lost {key}");
    }
    stress::report(format_args!("SIGTERM, {}: {} writes, all kept", kind.name(), stored.len()));
}

#[test]
fn what_was_accepted_is_finished_and_kept() {
    on_all_at_once(stop_under_load);
}
