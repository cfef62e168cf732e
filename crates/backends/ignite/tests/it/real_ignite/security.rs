use std::time::Duration;

use writeonce_core::config::ClientTls;
use writeonce_testkit::Certificates;
use writeonce_testkit::ignite::Ignite;

use super::shared;
use crate::client::{Client, Wire, config};

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn tls_verifies_the_node_and_headers_reach_it() {
    let own = Certificates::generate();
    let other = Certificates::generate();
    let node = Ignite::with_tls(&own);
    for wire in Wire::ALL {
        let secured = |change: &dyn Fn(&mut ClientTls)| {
            let mut config = config(&wire.url(wire.port(&node), "ads?tls&create_on_start"));
            let tls = config.tls.as_mut().unwrap();
            tls.ca_file = Some(own.ca.clone());
            tls.cert_file = Some(own.client_cert.clone());
            tls.key_file = Some(own.client_key.clone());
            change(tls);
            if wire == Wire::Rest {
                config.headers.push(("X-Signature".into(), Ignite::SIGNATURE.into()));
            }
            config
        };
        let large = "é".repeat(30_000);
        Client::connect(secured(&|_| ())).unwrap().assert_keeps(&format!("{wire:?}"), &large);

        let mut distrustful = secured(&|tls| tls.ca_file = Some(other.ca.clone()));
        Client::assert_refused(distrustful.clone(), "certificate");
        distrustful.tls.as_mut().unwrap().insecure_skip_verify = true;
        Client::connect(distrustful).unwrap().assert_keeps(&format!("{wire:?}-skipped"), "value");

        let mut anonymous = secured(&|tls| (tls.cert_file, tls.key_file) = (None, None));
        anonymous.headers.clear();
        Client::assert_refused(
            anonymous,
            if wire == Wire::Rest { "401" } else { "handshake failed" },
        );
    }
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn logs_in_and_outlasts_its_session() {
    let node = Ignite::with_login();
    for wire in Wire::ALL {
        let url =
            |login: &str| wire.url(wire.port(&node), "ads").replace("://", &format!("://{login}"));
        let anonymous = if wire == Wire::Rest { "needs a login" } else { "password is incorrect" };
        Client::assert_refused(config(&url("")), anonymous);
        Client::assert_refused(config(&url("app:hunter3@")), "password is incorrect");
        let client = Client::open(&url("app:hunter2@"));
        client.assert_keeps(&format!("{wire:?}-before"), "value");
        // Any call would renew the session, so there is nothing to poll.
        std::thread::sleep(Duration::from_secs(5));
        client.assert_keeps(&format!("{wire:?}-after"), "value");
    }
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn needless_logins_and_headers_do_no_harm() {
    for wire in Wire::ALL {
        let url = wire.url(wire.port(Ignite::shared()), "ads").replace("://", "://app:hunter2@");
        Client::open(&url).assert_keeps(&format!("needless-{wire:?}"), "value");
    }
    let headers = "Content-Length:0%0AContent-Type:text/plain%0ATransfer-Encoding:gzip";
    shared(Wire::Rest, &format!("ads?headers={headers}")).assert_keeps("headers", "value");
}
