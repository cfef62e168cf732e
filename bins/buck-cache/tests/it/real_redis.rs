use tempfile::tempdir;
use writeonce_testkit::redis::Redis;
use writeonce_testkit::{Restartable, eventually};

use crate::harness::{Cache, finish};

#[test]
#[ignore = "needs redis-server"]
fn two_servers_share_one_store_and_outlast_its_restart() {
    let (home, mut redis) = (tempdir().unwrap(), Redis::start());
    let url = redis.url();
    let [a, b] = [(); 2].map(|()| Cache::start(home.path(), &["--backend", &url]));
    let data: Vec<u8> = (0..3_000_000u32).map(|index| (index % 251) as u8).collect();
    assert_eq!(a.put("ab01", &data), 202);
    assert!(b.get("ab01").unwrap() == data);

    redis.stop();
    assert!(a.put("ab02", b"data") >= 500 && b.fetch("ab01", &[]).status >= 500);
    let (code, log) = finish(home.path(), &["--backend", &url]);
    assert!(code == Some(1) && log.contains(&format!("127.0.0.1:{}", redis.port())), "{log}");

    redis.start_again();
    eventually("it stores again", || a.put("ab02", b"data") == 202);
    eventually("the other reads it", || b.fetch("ab02", &[]).status == 200);
}
