//! Other data centres, on a network that the test holds. The binary's tests use real sockets.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use http::{Request, Response};
use prometheus::Registry;
use serde_json::{Value, json};
use writeonce_core::{BoxError, async_trait};
use writeonce_prebid::{Metrics, Peers, PrebidConfig};

use crate::client::{Client, XML, xml_with};
use crate::java::counts;

/// Keeps each request. A host answers as its first label says.
#[derive(Clone, Debug, Default)]
struct Network(Arc<Mutex<Vec<Request<Bytes>>>>);

#[async_trait]
impl writeonce_server::http::Client for Network {
    async fn send(&self, request: Request<Bytes>, _: usize) -> Result<Response<Bytes>, BoxError> {
        let host = request.uri().host().unwrap().to_owned();
        self.0.lock().unwrap().push(request);
        let reply = Response::builder();
        let reply = match host.split('.').next().unwrap() {
            "dead" => return Err("refused".into()),
            "silent" => std::future::pending().await,
            "keyless" => return Ok(reply.body(r#"{"responses":[{"uuid":"its own"}]}"#.into())?),
            "moved" => reply.status(302).header("location", "/there"),
            "locked" => reply.status(401),
            _ => reply.header("set-cookie", "a=b").header("access-control-allow-origin", "*"),
        };
        Ok(reply.header("content-type", "application/xml").body("<far/>".into())?)
    }
}

struct Site {
    client: Client,
    network: Network,
    metrics: Metrics,
}

impl Site {
    fn new(set: impl FnOnce(&mut Peers, &mut PrebidConfig)) -> Self {
        let network = Network::default();
        let metrics = Metrics::register(&Registry::new(), "").unwrap();
        let client = Client::new(|config| {
            let mut peers = Peers::new(network.clone());
            config.allow_setting_keys = true;
            config.api_key = Some("s3cret".into());
            set(&mut peers, config);
            config.peers = Some(peers);
            config.metrics = Some(metrics.clone());
        });
        Self { client, network, metrics }
    }

    fn forwarding() -> Self {
        Self::new(|peers, _| peers.allowed_host = Some("Ads.example".into()))
    }

    fn copying_to(hosts: &[&str], queue_bytes: u32) -> Self {
        Self::new(|peers, _| {
            peers.secondaries =
                hosts.iter().map(|host| format!("http://{host}/c").parse().unwrap()).collect();
            peers.queue_bytes = queue_bytes;
        })
    }

    fn sent(&self) -> Vec<Request<Bytes>> {
        std::mem::take(&mut self.network.0.lock().unwrap())
    }

    fn counted(&self, part: &str) -> Vec<String> {
        counts(self.metrics.graphite_readings())
            .into_iter()
            .filter(|line| line.contains(part))
            .collect()
    }
}

#[tokio::test]
async fn only_the_allowed_host_and_names_under_it_are_asked() {
    let site = Site::forwarding();
    for host in ["ads.example", "EU-1.ads.example", "ads.example:81", "a.ads.example:81"] {
        assert_eq!(
            site.client.get(&format!("a%26b&ch={host}&x=1")).await.summary(),
            (200, "<far/>")
        );
        assert_eq!(
            *site.sent()[0].uri(),
            *format!("https://{}/cache?uuid=a%26b", host.to_lowercase())
        );
    }
    for host in [
        "",
        "bads.example",
        ".ads.example",
        "ads.example.other",
        "ads.example:",
        "ads.example:0",
        "ads.example:%2B81",
        "ads.example:65536",
        "ads.example:81:82",
        "ads.example:81@other",
        "ads.example@other",
        "other/.ads.example",
        "other%23.ads.example",
        "other%3F.ads.example",
        "other:80%5C.ads.example",
        "a%0d%0a.ads.example",
        "%ff.ads.example",
        &format!("{}.ads.example", "a".repeat(300)),
    ] {
        assert_eq!(site.client.get(&format!("k&ch={host}")).await.status, 404, "{host}");
    }
    assert!(site.sent().is_empty());
}

#[tokio::test]
async fn an_allowed_host_with_a_port_allows_only_that_port() {
    let site = Site::new(|peers, _| peers.allowed_host = Some("ads.example:81".into()));
    for (host, status) in [(":81", 200), ("", 404), (":82", 404), (":81:82", 404)] {
        assert_eq!(site.client.get(&format!("k&ch=ads.example{host}")).await.status, status);
    }
}

#[tokio::test]
async fn credentials_go_neither_way_and_a_redirect_is_not_followed() {
    let site = Site::forwarding();
    let headers = [
        "cookie",
        "authorization",
        "x-pbc-api-key",
        "host",
        "accept-encoding",
        "origin",
        "x-hop",
        "referer",
    ];
    let headers: Vec<_> =
        headers.iter().map(|&name| (name, "v")).chain([("connection", "X-Hop")]).collect();
    let reply = site.client.send("GET /cache?uuid=k&ch=ads.example", &headers, b"").await;
    assert_eq!(site.sent()[0].headers().keys().collect::<Vec<_>>(), ["referer"]);
    let seen = ["content-type", "set-cookie", "access-control-allow-origin"]
        .map(|name| reply.header(name));
    assert_eq!(seen, [Some("application/xml"), None, Some("v")]);

    assert_eq!(site.client.get("k&ch=moved.ads.example").await.status, 302);
    assert_eq!(site.sent().len(), 1);
    assert_eq!(site.counted("proxy"), ["pbc.proxy.failure 1", "pbc.proxy.success 1"]);
}

#[tokio::test(start_paused = true)]
async fn a_failing_host_is_left_alone_and_costs_no_other() {
    let site = Site::forwarding();
    assert_eq!(site.client.get("k&ch=silent.ads.example").await.status, 500);
    for _ in 0..100 {
        assert_eq!(site.client.get("k&ch=dead.ads.example").await.status, 500);
    }
    assert_eq!(site.sent().len(), 1 + 20);
    assert_eq!(site.client.get("k&ch=eu.ads.example").await.status, 200);
}

#[tokio::test(start_paused = true)]
async fn what_was_stored_is_copied_once() {
    let site = Site::copying_to(&["a", "b"], 1 << 20);
    let own = xml_with(r#""key":"k","ttlseconds":7"#);
    site.client.put(&[&own]).await.ids();
    site.client.service.flush().await;
    assert_eq!(site.sent().len(), 2);

    let ids = site.client.put(&[&own, r#""type":"json","value":"a""#]).await.ids();
    site.client.put(&[&own]).await.ids();
    site.client.put(&[XML, r#""value":1"#]).await;
    site.client.service.flush().await;
    let sent = site.sent();
    assert_eq!(
        sent.iter().map(|request| request.uri().to_string()).collect::<Vec<_>>(),
        ["http://a/c?secondaryCache=yes", "http://b/c?secondaryCache=yes"]
    );
    assert_eq!(sent[0].headers()["x-pbc-api-key"], "s3cret");
    let want = json!({"type": "json", "key": ids[1], "value": "\"a\"", "expiry": 3600, "ttlseconds": 3600});
    assert_eq!(serde_json::from_slice::<Value>(sent[0].body()).unwrap(), json!({"puts": [want]}));

    let other = Site::copying_to(&["first"], 1 << 20);
    other.client.send("POST /cache?secondaryCache=yes", &[], sent[0].body()).await.ids();
    other.client.service.flush().await;
    assert_eq!(
        (other.client.get(&ids[1]).await.summary(), other.sent().len()),
        ((200, "\"a\""), 0)
    );
    assert_eq!(site.counted("secondary"), [""; 0]);
}

#[tokio::test(start_paused = true)]
async fn a_silent_secondary_delays_nobody_and_its_queue_is_bounded() {
    let site = Site::copying_to(&["silent", "well"], 22 << 10);
    let started = tokio::time::Instant::now();
    for _ in 0..100 {
        site.client.put(&[XML]).await.ids();
        tokio::task::yield_now().await;
    }
    assert_eq!(started.elapsed(), Duration::ZERO);
    let to = |host| move |request: &&Request<Bytes>| request.uri().host() == Some(host);
    let sent = site.sent();
    assert_eq!(["silent", "well"].map(|host| sent.iter().filter(to(host)).count()), [10, 100]);
    site.client.service.flush().await;
    assert_eq!(
        site.counted("secondary"),
        ["pbc.err.secondaryDropped 90", "pbc.err.secondaryWrite 100"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_copy_that_cannot_be_found_there_counts_as_failed() {
    let site = Site::copying_to(&["keyless", "locked", "moved", "dead"], 1 << 20);
    site.client.put(&[XML]).await.ids();
    site.client.service.flush().await;
    assert_eq!(site.counted("secondary"), ["pbc.err.secondaryWrite 4"]);
}
