use writeonce_testkit::memcached::Memcached;
use writeonce_testkit::{Certificates, Restartable, eventually};

use crate::client::{Client, config};

pub(super) fn secured_url(server: &Memcached, files: &Certificates) -> String {
    format!(
        "memcached://{}:{}@{}?ca_file={}&cert_file={}&key_file={}",
        Memcached::USER,
        Memcached::PASSWORD,
        server.address(),
        files.ca.display(),
        files.client_cert.display(),
        files.client_key.display()
    )
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn each_missing_proof_stops_the_start() {
    let files = Certificates::generate();
    let others = Certificates::generate();
    let server = Memcached::secured(&files);
    let good = || config(&secured_url(&server, &files));

    let mut wrong_password = good();
    let mut no_login = good();
    wrong_password.password = Some(String::from("hunter22").into());
    no_login.user = None;
    no_login.password = None;
    let mut stranger = good();
    let mut anonymous = good();
    let mut plain = good();
    stranger.tls.as_mut().unwrap().ca_file = Some(others.ca.clone());
    let tls = anonymous.tls.as_mut().unwrap();
    tls.cert_file = None;
    tls.key_file = None;
    plain.tls = None;

    let mut trusting = stranger.clone();
    trusting.tls.as_mut().unwrap().insecure_skip_verify = true;
    Client::connect(trusting).unwrap().assert_works("key");

    // How the last two end depends on whether the server's alert or its reset comes first.
    for (config, cause) in [
        (wrong_password, "authentication failure"),
        (no_login, "unauthenticated"),
        (stranger, "certificate"),
        (anonymous, ""),
        (plain, ""),
    ] {
        let message = Client::refusal(config);
        assert!(message.contains(&server.address()), "{message}");
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn one_server_with_a_wrong_certificate_stops_the_start() {
    let files = Certificates::generate();
    let others = Certificates::generate();
    let good = Memcached::secured(&files);
    let odd = Memcached::secured(&others);
    let url = secured_url(&good, &files).replacen('@', &format!("@{},", odd.address()), 1);
    let message = Client::refusal(config(&url));
    assert!(message.contains(&odd.address()), "{message}");
    assert!(message.contains("certificate"), "{message}");
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn the_login_is_repeated_after_a_restart() {
    let files = Certificates::generate();
    let mut server = Memcached::secured(&files);
    let client = Client::open(&secured_url(&server, &files));
    client.assert_works("key");
    server.stop();
    server.start_again();
    eventually("it answers", || client.ping().is_ok());
    client.assert_works("key");
    assert!(!format!("{:?}", client.store).contains(Memcached::PASSWORD));
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_server_that_needs_no_login_is_not_sent_the_password() {
    let server = Memcached::start();
    Client::open(&format!("memcached://app:hunter2@{}", server.address())).assert_works("key");
    assert_eq!(server.statistic("cmd_set"), 1);
}
