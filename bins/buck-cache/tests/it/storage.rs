use std::io::{BufRead, Read};

use tempfile::tempdir;
use writeonce_testkit::eventually;
use writeonce_testkit::http::Connection;

use crate::harness::{Cache, upload};

#[test]
fn artifacts_survive_a_stop_and_a_kill() {
    let home = tempdir().unwrap();
    let mut cache = Cache::start(home.path(), &[]);
    assert_eq!(cache.put("ab01", b"first"), 202);
    cache.process.terminate();
    assert_eq!(cache.process.wait_for_exit().code(), Some(0));

    let mut cache = Cache::start(home.path(), &["--fsync"]);
    assert_eq!(cache.put("ab02", b"second"), 202);
    cache.process.kill();

    let cache = Cache::start(home.path(), &[]);
    assert_eq!(cache.get("ab01").unwrap(), b"first");
    assert_eq!(cache.get("ab02").unwrap(), b"second");
}

#[test]
fn the_last_store_wins_unless_told_otherwise() {
    for (arguments, kept) in [(&[][..], "new"), (&["--no-overwrite"], "old")] {
        let home = tempdir().unwrap();
        let cache = Cache::start(home.path(), arguments);
        assert_eq!([cache.put("ab01", b"old"), cache.put("ab01", b"new")], [202; 2]);
        assert_eq!(cache.get("ab01").unwrap(), kept.as_bytes());
    }
}

#[test]
fn an_artifact_goes_after_its_ttl() {
    let home = tempdir().unwrap();
    let cache = Cache::start(home.path(), &["--ttl", "1s"]);
    assert_eq!(cache.put("ab01", b"data"), 202);
    eventually("it expires", || cache.get("ab01").is_none());
}

#[test]
fn the_least_recently_used_artifact_makes_room() {
    let home = tempdir().unwrap();
    let cache = Cache::start(home.path(), &["--max-size", "8M"]);
    for index in 0..16 {
        assert_eq!(cache.put(&format!("ab{index:02}"), &vec![index; 1 << 20]), 202);
        assert!(cache.get("ab00").is_some());
    }
    assert!(cache.get("ab01").is_none());
    assert!(cache.get("ab15").is_some());
}

#[test]
fn a_large_artifact_streams_both_ways() {
    const PIECES: usize = 192;
    let home = tempdir().unwrap();
    let cache = Cache::start(home.path(), &[]);
    let head = upload("ab01", b"");
    let piece = |index: usize| vec![index as u8; 1 << 20];
    let length = head.len() + (PIECES << 20);
    let mut connection = Connection::open(cache.port);
    let request = format!("PUT /artifacts/key HTTP/1.1\r\nContent-Length: {length}\r\n\r\n");
    connection.send(&[request.as_bytes(), &head].concat()).unwrap();
    (0..PIECES).for_each(|index| connection.send(&piece(index)).unwrap());
    assert_eq!(connection.read_reply().unwrap().status, 202);

    connection.send(b"GET /artifacts/key/ab01 HTTP/1.1\r\n\r\n").unwrap();
    assert_eq!(connection.read_head().unwrap().status, 200);
    let (body, mut read): (&mut dyn BufRead, _) = (connection.stream(), vec![0; 1 << 20]);
    body.read_exact(&mut read[..4]).unwrap();
    for index in 0..PIECES {
        Read::read_exact(body, &mut read).unwrap();
        assert!(read == piece(index), "piece {index}");
    }
    let peak = cache.process.memory("VmHWM");
    assert!(peak < 64 << 20, "{peak} bytes");
}
