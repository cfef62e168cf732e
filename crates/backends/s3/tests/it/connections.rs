//! Which connections a store keeps. The service is a fake with an empty bucket, which counts them.

use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{sleep, timeout};
use writeonce_core::Error;
use writeonce_core::artifact::ArtifactStore;
use writeonce_s3::{S3Config, S3Store};
use writeonce_testkit::s3::url_of;
use writeonce_testkit::{Proxy, eventually, free_port, loopback};

use crate::wire::read_request;

const IDLE: usize = 16;
const TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Default)]
struct Counts {
    opened: AtomicUsize,
    closed: AtomicUsize,
}

fn serve(mut stream: TcpStream, delay: Duration, counts: &Counts) {
    let reply = "HTTP/1.1 404 X\r\nContent-Length: 22\r\n\r\n<Code>NoSuchKey</Code>";
    counts.opened.fetch_add(1, Ordering::SeqCst);
    while read_request(&stream).is_some() {
        std::thread::sleep(delay);
        let _ = stream.write_all(reply.as_bytes());
    }
    counts.closed.fetch_add(1, Ordering::SeqCst);
}

fn service(delay: Duration) -> (u16, Arc<Counts>) {
    let port = free_port();
    let counts = Arc::<Counts>::default();
    let listener = TcpListener::bind(loopback(port)).unwrap();
    let shared = counts.clone();
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten().take(4 * IDLE) {
            let counts = shared.clone();
            std::thread::spawn(move || serve(stream, delay, &counts));
        }
    });
    (port, counts)
}

async fn connect(port: u16, timeout: Duration) -> S3Store {
    let url = format!("{}&read_only&timeout={}s", url_of(port), timeout.as_secs());
    S3Store::connect(S3Config::from_url(url.parse().unwrap()).unwrap()).await.unwrap()
}

async fn store_with_dead_connections() -> (S3Store, Proxy) {
    let (port, counts) = service(Duration::from_millis(50));
    let proxy = Proxy::start(port);
    let store = connect(proxy.port(), TIMEOUT).await;
    join_all((0..IDLE).map(|_| async { store.ready().await.unwrap() })).await;
    eventually("they are open", || counts.opened.load(Ordering::SeqCst) >= IDLE);
    proxy.forget();
    (store, proxy)
}

#[tokio::test(flavor = "multi_thread")]
async fn dead_connections_cost_one_time_out_together() {
    let (store, _proxy) = store_with_dead_connections().await;
    assert!(matches!(store.ready().await, Err(Error::Timeout(_))));
    join_all((0..IDLE).map(|_| async { store.ready().await.unwrap() })).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn dead_connections_are_dropped_though_no_caller_waits_for_the_time_out() {
    let (store, _proxy) = store_with_dead_connections().await;
    assert!(timeout(Duration::from_millis(100), store.ready()).await.is_err());
    sleep(TIMEOUT).await;
    join_all((0..IDLE).map(|_| async { store.ready().await.unwrap() })).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slow_service_keeps_its_connections() {
    let (port, counts) = service(Duration::from_secs(1));
    let store = connect(port, Duration::from_secs(60)).await;
    let call_after = async |millis| {
        sleep(Duration::from_millis(millis)).await;
        store.ready().await.unwrap();
    };
    tokio::join!(call_after(0), call_after(700));
    assert_eq!(counts.closed.load(Ordering::SeqCst), 0);
}
