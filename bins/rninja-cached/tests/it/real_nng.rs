//! The NNG library as the peer.

use std::process::Command;

use writeonce_testkit::{Process, eventually, installed};

use crate::harness::{Cache, FULL, data, key};
use crate::nng::hash;

#[test]
#[ignore = "needs pynng"]
fn a_req_socket_uses_every_request_and_outlives_a_restart() {
    let mut cache = Cache::start(&[]);
    let data = data(5 << 19);
    std::fs::write(cache.home.path().join("blob"), &data).unwrap();
    let mut python = Command::new(installed("nng").join("bin/python"));
    python.current_dir(&cache.home).args(["-c", include_str!("real_nng.py")]);
    python.args([&format!("tcp://127.0.0.1:{}", cache.nng_port), FULL, &key(1), &hash(&data)]);
    let mut peer = Process::spawn(python);

    let pushed = cache.home.path().join("pushed");
    peer.wait_until(|| pushed.exists());
    assert!(cache.get(&key(1)).unwrap() == data);
    cache.process.kill();
    std::fs::remove_file(pushed).unwrap();
    eventually("the peer asks a dead server", || peer.log().contains("asking"));
    cache.process.respawn();
    assert!(peer.wait_for_exit().success(), "{}", peer.log());
    assert!(peer.log().ends_with("done\n"), "{}", peer.log());
}
