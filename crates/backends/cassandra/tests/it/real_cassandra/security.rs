//! TLS, logins and permissions.

use writeonce_testkit::Certificates;
use writeonce_testkit::cassandra::Cassandra;

use super::{assert_works, refusal, try_open, url};

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn tls_verifies_both_sides() {
    let node = Cassandra::shared();
    let others = Certificates::generate();
    let port = node.port();
    let files = node.certificates();
    let trusting = |files: &Certificates| format!("ca_file={}", files.ca.display());
    let client = |files: &Certificates| {
        format!("cert_file={}&key_file={}", files.client_cert.display(), files.client_key.display())
    };

    assert_works(&url(port, &format!("{}&{}", trusting(files), client(files)))).await;
    assert_works(&url(port, &format!("insecure_skip_verify&{}", client(files)))).await;

    let line = refusal(&url(port, &format!("{}&{}", trusting(&others), client(files)))).await;
    assert!(line.contains("certificate"), "{line}");
    assert!(line.contains(&port.to_string()), "{line}");
    for options in [trusting(files), format!("{}&{}", trusting(files), client(&others))] {
        assert!(try_open(&url(port, &options)).await.is_err(), "{options}");
    }
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn a_failed_login_says_so_and_never_shows_the_password() {
    let node = Cassandra::shared();
    for (login, cause) in [("app:mistyped@", "password are incorrect"), ("", "authentication")] {
        let line = refusal(&format!("cassandra://{login}127.0.0.1:{}/ads", node.port())).await;
        assert!(line.to_lowercase().contains(cause), "{line}");
        assert!(!line.contains("mistyped"), "{line}");
    }
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn a_role_that_cannot_write_is_refused_at_the_start() {
    let node = Cassandra::shared();
    node.run("CREATE ROLE reader WITH LOGIN = true AND PASSWORD = 'secret'");
    node.run("GRANT SELECT ON KEYSPACE ads TO reader");
    let line = refusal(&format!("cassandra://reader:secret@127.0.0.1:{}/ads", node.port())).await;
    assert!(line.contains("no MODIFY permission"), "{line}");
}
