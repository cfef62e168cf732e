use tempfile::tempdir;
use writeonce_testkit::http::Connection;
use writeonce_testkit::redis::Redis;
use writeonce_testkit::{Restartable, eventually};

use crate::harness::{Cache, finish, upload};

#[test]
#[ignore = "needs redis-server"]
fn two_servers_share_one_store_and_outlast_its_restart() {
    let home = tempdir().unwrap();
    let mut redis = Redis::start();
    let url = redis.url();
    let [a, b] = [(); 2].map(|()| Cache::start(home.path(), &["--backend", &url]));
    let data: Vec<u8> = (0..3_000_000u32).map(|index| (index % 251) as u8).collect();
    assert_eq!(a.put("ab01", &data), 202);
    assert!(b.get("ab01").unwrap() == data);

    redis.stop();
    assert!(a.put("ab02", b"data") >= 500);
    assert!(b.fetch("ab01", &[]).status >= 500);
    let (code, log) = finish(home.path(), &["--backend", &url]);
    assert_eq!(code, Some(1), "{log}");
    assert!(log.contains(&format!("127.0.0.1:{}", redis.port())), "{log}");

    redis.start_again();
    eventually("it stores again", || a.put("ab02", b"data") == 202);
    eventually("the other reads it", || b.fetch("ab02", &[]).status == 200);
}

#[test]
#[ignore = "needs redis-server"]
fn the_chunks_of_a_killed_upload_are_freed_once_its_lease_is_over() {
    let home = tempdir().unwrap();
    let redis = Redis::start();
    let keys = |kind: &str| redis.cli(&["KEYS", &format!("writeonce:a1:{kind}:*")]);
    let mut cache = Cache::start(home.path(), &["--backend", &redis.url()]);
    assert_eq!(cache.put("ab01", &vec![1; 100_000]), 202);
    let kept = keys("c");
    let mut cut = Connection::open(cache.port);
    cut.send(b"PUT /artifacts/key HTTP/1.1\r\nContent-Length: 9000000\r\n\r\n").unwrap();
    cut.send(&upload("ab02", &vec![2; 2 << 20])).unwrap();
    eventually("its chunks are stored", || keys("c").lines().count() == 5);
    cache.process.kill();
    assert_eq!(redis.cli(&["DEL", &keys("u")]), "1");

    let cache = Cache::start(home.path(), &["--backend", &redis.url()]);
    eventually("they are freed", || keys("c") == kept);
    assert!(cache.get("ab01").is_some());
}
