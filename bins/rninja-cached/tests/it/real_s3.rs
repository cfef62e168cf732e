//! Every case of `on_store` on S3, and what only several servers on one bucket show.

use std::sync::Barrier;

use writeonce_testkit::eventually;
use writeonce_testkit::http::Connection;
use writeonce_testkit::s3::S3;

use crate::harness::{Cache, FULL, data, key};

fn bucket() -> (S3, Option<String>) {
    let s3 = S3::start();
    let url = s3.url();
    (s3, Some(url))
}

crate::on_store::tests!(bucket(), #[ignore = "needs versitygw"]);

fn node(s3: &S3) -> Cache {
    Cache::start(&["--backend", &s3.url(), "--local-dir", "copies"])
}

#[test]
#[ignore = "needs versitygw"]
fn racing_puts_across_two_servers_give_one_201_and_both_serve_it() {
    let s3 = S3::start();
    let nodes = [node(&s3), node(&s3)];
    for (round, size) in [300, 200_000].repeat(8).into_iter().enumerate() {
        let start = Barrier::new(8);
        let name = key(round);
        let race = |racer: usize| {
            start.wait();
            nodes[racer % 2].put(&name, &data(size + racer))
        };
        let statuses = std::thread::scope(|scope| {
            std::array::from_fn::<_, 8, _>(|racer| scope.spawn(move || race(racer)))
                .map(|it| it.join().unwrap())
        });
        let winner = statuses.iter().position(|&status| status == 201).unwrap();
        assert_eq!(statuses.iter().filter(|&&status| status == 409).count(), 7, "{statuses:?}");
        assert!(nodes.iter().all(|node| node.get(&name).unwrap() == data(size + winner)));
    }
    assert_eq!(s3.objects("data").len(), 8);
    let hash = nodes[0].peer().push_blob(&data(500_000), 65_536);
    assert!(nodes[1].get(&hash).unwrap() == data(500_000));
}

#[test]
#[ignore = "needs versitygw"]
fn a_server_that_is_killed_in_an_upload_leaves_nothing_visible() {
    let s3 = S3::start();
    let mut killed = node(&s3);
    let other = node(&s3);
    let mut upload = Connection::open(killed.http_port);
    let head = format!("PUT /api/v1/cache/{} HTTP/1.1\r\nAuthorization: Bearer {FULL}\r\n", key(1));
    upload.send(format!("{head}Content-Length: 12000000\r\n\r\n").as_bytes()).unwrap();
    upload.send(&data(11_000_000)).unwrap();
    eventually("the bucket has two parts", || s3.parts().len() >= 2);
    killed.process.respawn();
    killed.process.wait_for_port(killed.http_port);

    assert!(killed.get(&key(1)).is_none());
    assert!(other.get(&key(1)).is_none());
    assert_eq!((s3.objects("heads").len(), s3.objects("data").len()), (0, 0));
    assert_eq!(other.put(&key(1), b"whole"), 201);
    assert_eq!(killed.get(&key(1)).unwrap(), b"whole");
}
