//! Clients that would each make the server hold memory.

use std::io::Write;
use std::thread::scope;

use serde_json::json;
use writeonce_testkit::http::Connection;
use writeonce_testkit::{eventually, stress};

use super::{LARGE, on_all_at_once, raise_own_file_limit};
use crate::requests::{exchange, raw, sized};
use crate::server::{Kind, Server};

const MIB: usize = 1 << 20;

fn start(kind: Kind, budget: u64) -> Server {
    Server::start(kind, &[kind.option("buffer-memory", format!("{budget}M"))])
}

/// The starts of requests that never end.
fn stalls(kind: Kind) -> Vec<Vec<u8>> {
    let cookie = "c".repeat(if kind == Kind::Prebid { 900_000 } else { 60_000 });
    let mut stalls =
        vec![format!("GET / HTTP/1.1\r\nCookie: {cookie}").into(), kind.raw_store(2, 2 * MIB)];
    if kind == Kind::Buck {
        // Both of these are held whole.
        let metadata = [&b"\0\0\0\x01\0\x02ab"[..], &sized(&[0; 4 * MIB])].concat();
        stalls.extend([
            raw("PUT /artifacts/key", &metadata),
            raw("POST /hybrid_thrift", &metadata[8..]),
        ]);
    }
    stalls.iter_mut().for_each(|request| request.truncate(request.len() - 1));
    stalls
}

/// Requests with large replies, whose data is stored here.
fn downloads(server: &Server) -> Vec<Vec<u8>> {
    let kind = server.kind;
    let mut client = Connection::open(server.port);
    assert!(kind.round_trip(&mut client, 1, LARGE));
    let mut downloads = vec![raw(&kind.fetch(1), b"")];
    if kind == Kind::Buck {
        // Artifacts of this size are all loaded before a multi-fetch is answered.
        let keys = json!({"ruleKeys": [{"hashString": "cd"}]});
        let payload = "AAAA".repeat(170_000);
        let store = json!({"type": 101, "storeRequest": {"metadata": keys, "payload": payload}});
        assert!(server.thrift(Some(crate::server::WRITE_TOKEN), &store)["errorMessage"].is_null());
        let keys = json!({"ruleKeys": vec![&keys["ruleKeys"][0]; 16]});
        let fetch = sized(json!({"type": 102, "multiFetchRequest": keys}).to_string().as_bytes());
        let mut fetch = raw("POST /hybrid_thrift", &fetch);
        let headers = fetch.iter().position(|&byte| byte == b'\n').unwrap() + 1;
        fetch.splice(headers..headers, *b"X-Thrift-Protocol: simple_json\r\n");
        downloads.push(fetch);
    }
    downloads
}

/// Tells whether the server said that it is short of memory. Whoever still has room at the end
/// learns that its request is cut short instead.
fn is_told_why(mut sender: Connection) -> bool {
    sender.finish_sending();
    let mut said = Vec::new();
    std::io::Read::read_to_end(sender.stream(), &mut said).unwrap();
    let said = String::from_utf8_lossy(&said);
    let is_shed = said.contains("short of memory");
    // Thrift's refusals are all 200.
    let statuses: &[_] = if is_shed { &["503"] } else { &["400", "408"] };
    assert!(
        said.is_empty() || said.contains("hybrid-thrift") || statuses.contains(&&said[9..12]),
        "{said}"
    );
    is_shed
}

fn slow_clients(kind: Kind) {
    let (budget, rounds) = stress::pick((16, 30), (64, 300));
    let server = &start(kind, budget);
    let stalls = stalls(kind);
    let downloads = downloads(server);
    let idle = server.mebibytes("VmHWM");
    let connect = || Connection::open(server.port).narrow();
    let mut peers = Vec::new();
    let (senders, readers): (Vec<_>, Vec<_>) = scope(|scope| {
        let mut senders = Vec::new();
        let mut readers = Vec::new();
        for round in 0..rounds {
            for download in &downloads {
                let mut reader = connect();
                // It may wait for its memory, and then takes no more than the head.
                readers.push(scope.spawn(move || {
                    let reply = reader.send(download).and_then(|()| reader.read_head()).unwrap();
                    assert!(matches!(
                        (reply.status, reply.header("retry-after")),
                        (200, None) | (503, Some("1"))
                    ));
                    (reply.status, reader)
                }));
            }
            for stall in &stalls {
                let mut sender = connect();
                senders.push(scope.spawn(move || sender.send(stall).map(|()| sender).unwrap()));
            }
            if kind == Kind::Rninja {
                peers.push(server.dial_nng().unwrap());
                // NNG cannot say why, so a peer that finds no room is closed.
                let frame = [&(4 * MIB as u64).to_be_bytes()[..], &[0; 2 * MIB]].concat();
                let _ = peers.last_mut().unwrap().write_all(&frame);
            }
            if round % 10 == 9 {
                server.assert_healthy();
                assert!(kind.round_trip(&mut connect(), 1000 + round, 15_000));
            }
        }
        let senders = senders.into_iter().map(|sender| sender.join().unwrap()).collect();
        (senders, readers.into_iter().map(|reader| reader.join().unwrap()).collect())
    });
    // The slow ones are all still connected, as far as they know.
    eventually("a large transfer finds room", || {
        kind.round_trip(&mut connect(), fastrand::u64(..), 2 * MIB)
    });
    let peak = server.mebibytes("VmHWM");
    let clients = senders.len() + readers.len() + peers.len();
    // The manual's rule. A debug build also pages in much of its code meanwhile.
    let allowed = 2 * budget + 50 * clients as u64 / 1024 + stress::pick(24, 0);
    assert!(peak < idle + allowed, "{kind:?} grew from {idle} to {peak} MiB");
    let mut refused = readers.iter().filter(|(status, _)| *status == 503).count();
    refused += senders.into_iter().map(is_told_why).filter(|&is_told| is_told).count();
    assert!(refused >= rounds as usize, "{kind:?} told only {refused} why");
    stress::report(format_args!(
        "slow clients, {}: {clients} with a budget of {budget} MiB, {refused} told why, peak {peak} MiB",
        kind.name()
    ));
}

#[test]
fn slow_senders_and_readers_stay_within_the_budget() {
    raise_own_file_limit();
    on_all_at_once(slow_clients);
}

#[test]
fn a_burst_of_uploads_takes_turns() {
    // Only a few fit the budget at once.
    for kind in Kind::ALL {
        let server = start(kind, 16);
        let mut clients: Vec<_> = (0..24).map(|_| Connection::open(server.port)).collect();
        let uploads: Vec<_> = (0..24).map(|key| kind.raw_store(key, 600_000)).collect();
        let starts = clients.iter_mut().zip(&uploads);
        starts.for_each(|(client, upload)| client.send(&upload[..20_000]).unwrap());
        scope(|scope| {
            for (mut client, upload) in clients.into_iter().zip(&uploads) {
                scope.spawn(move || {
                    let reply = exchange(&mut client, &upload[20_000..]).unwrap();
                    assert!(reply.status < 300, "{kind:?}: {}", reply.text());
                });
            }
        });
    }
}

#[test]
fn a_budget_too_small_for_one_transfer_stops_the_start() {
    for kind in Kind::ALL {
        let folder = tempfile::tempdir().unwrap();
        let mut command = kind.command(folder.path(), "");
        let output = command.args(["--check-config", &kind.option("buffer-memory", 512)]).output();
        let said = String::from_utf8(output.unwrap().stderr).unwrap();
        assert!(said.contains("memory is 512 bytes, but must be at least 16M"), "{said}");
    }
}
