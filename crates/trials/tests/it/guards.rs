//! A guard that is emptied, misspelt or out of date, in the three build caches.

use std::time::{Duration, SystemTime};

use writeonce_testkit::{Certificates, Process, eventually, free_port};

use crate::server::Kind;

const BUILD_CACHES: [Kind; 3] = [Kind::Buck, Kind::Build, Kind::Rninja];

/// Runs `--check-config`, with `toml` as the settings file unless it is empty. `variables` lack the
/// server's prefix. Gives the output, as an error if the settings are refused.
fn check(kind: Kind, toml: &str, variables: &[(&str, &str)]) -> Result<String, String> {
    let folder = tempfile::tempdir().unwrap();
    let mut command = kind.command(folder.path(), "");
    command.arg("--check-config");
    if !toml.is_empty() {
        std::fs::write(folder.path().join("c.toml"), toml).unwrap();
        command.arg("--config=c.toml");
    }
    let prefix = match kind {
        Kind::Rninja => "RNINJA_SERVER".into(),
        _ => kind.name().to_uppercase().replace('-', "_"),
    };
    command.envs(variables.iter().map(|(name, value)| (format!("{prefix}_{name}"), value)));
    let output = command.output().unwrap();
    let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(!said.contains("hunter"), "{said}");
    if output.status.success() { Ok(said) } else { Err(said) }
}

#[track_caller]
fn assert_refused(kind: Kind, toml: &str, variables: &[(&str, &str)], cause: &str) {
    let case = format!("{kind:?}, {toml:?}, {variables:?}");
    let said = check(kind, toml, variables).expect_err(&case);
    assert!(said.contains(cause), "{case}: {said}");
}

#[test]
fn an_empty_tls_variable_stops_the_start() {
    let files = Certificates::generate();
    let cert = ("TLS_CERT", files.server_cert.to_str().unwrap());
    let key = ("TLS_KEY", files.server_key.to_str().unwrap());
    let token = ("TOKENS", "hunter2");
    for kind in BUILD_CACHES {
        check(kind, "", &[token, cert, key]).unwrap();
        assert_refused(kind, "", &[token, ("TLS_CERT", ""), ("TLS_KEY", "")], "is set but empty");
        assert_refused(kind, "", &[token, cert, key, ("TLS_CLIENT_CA", "")], "is set but empty");
    }
}

#[test]
fn an_emptied_key_that_would_open_the_server_stops_the_start() {
    for toml in [
        "tokens = ''",
        "tokens = ['', ' ']",
        "htpasswd_file = ''",
        "read_only = ''",
        "read_only = ' '",
        "tls_client_ca = ''",
        "[tokens]",
    ] {
        assert_refused(Kind::Build, toml, &[], "is set but empty");
    }
    assert_refused(Kind::Buck, "", &[("READ_ONLY", "")], "is set but empty");
    for toml in [
        "auth = { require_auth = false, tokens = ['${X:-}'] }",
        "auth = { mode = 'none', token = '${X:-}' }",
        "auth = { enabled = false, tokens_file = '' }",
        "auth = { enabled = false, tokens = [], token = '' }",
        "auth = { enabled = false, require_auth = '${X:-}' }",
        "auth.token = 'hunter2'\ntls = { enabled = '${X:-}', cert = 'c', key = 'k' }",
        "auth.token = 'hunter2'\ntls = { cert = '${X:-}', key = '${X:-}' }",
        "auth.token = 'hunter2'\ntls.ca = []",
        "auth.token = 'hunter2'\n[tls]",
    ] {
        assert_refused(Kind::Rninja, toml, &[], "is set but empty");
    }
}

#[test]
fn an_emptied_key_that_opens_nothing_is_allowed() {
    for kind in BUILD_CACHES {
        check(kind, "", &[("TOKENS", "hunter2"), ("READ_TOKENS", "")]).unwrap();
        check(kind, "", &[("TOKENS", ""), ("READ_TOKENS", "hunter2")]).unwrap();
    }
    let open = check(Kind::Rninja, "auth = { require_auth = false, tokens = [] }", &[]).unwrap();
    assert!(open.contains("anyone who can connect"), "{open}");
}

#[test]
fn an_unknown_variable_that_looks_like_a_guard_stops_the_start() {
    for kind in BUILD_CACHES {
        for name in ["TOKEN", "WRITE_TOKENS", "TLS_CA", "AUTH", "READONLY", "PASSWORD", "API_KEY"] {
            let variables = [("READ_TOKENS", "hunter2"), (name, "hunter3")];
            assert_refused(kind, "", &variables, &format!("_{name} is an unknown variable"));
        }
        assert_refused(kind, "", &[("TOKEN", "hunter2")], "_TOKENS?");
        for slip in [("TOEKNS", "hunter3"), ("TOKEN", "")] {
            assert_refused(kind, "", &[("READ_TOKENS", "hunter2"), slip], "is an unknown variable");
        }
    }
}

#[test]
fn a_reworded_name_for_the_store_the_file_or_the_address_stops_the_start() {
    let token = ("TOKENS", "hunter2");
    for kind in BUILD_CACHES {
        assert_refused(kind, "", &[token, ("BACKEND_URL", "memory://")], "_BACKEND?");
    }
    for name in ["CONFIG_FILE", "CONFG"] {
        assert_refused(Kind::Build, "", &[(name, "c.toml")], "is an unknown variable");
    }
    for line in ["listen_adr = 'tcp://127.0.0.1:1'", "server.bnd = '127.0.0.1:1'"] {
        let toml = format!("auth.require_auth = false\n{line}");
        assert_refused(Kind::Rninja, &toml, &[], "is an unknown key");
    }
}

#[test]
fn a_flag_and_its_value_in_one_argument_stop_the_start_unquoted() {
    for (kind, argument) in [
        (Kind::Build, "--tokens hunter2"),
        (Kind::Rninja, "--tokens hunter2"),
        (Kind::Prebid, "--backend.url redis://u:hunter2@127.0.0.1"),
        (Kind::Prebid, "--api.api-key:hunter2"),
        (Kind::Prebid, "--config hunter2.yaml"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let output = kind.command(folder.path(), "").args(["--check-config", argument]).output();
        let output = output.unwrap();
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(!output.status.success(), "{argument}: {said}");
        assert!(!said.contains("hunter"), "{said}");
    }
}

#[test]
fn a_token_with_a_space_gets_a_warning() {
    let said = check(Kind::Build, "", &[("TOKENS", "hunter2 hunter3")]).unwrap();
    assert!(said.contains("a token with a space in it"), "{said}");
}

#[test]
fn the_variables_of_kubernetes_services_stop_nothing() {
    let names =
        ["PORT", "SERVICE_PORT_TLS", "TLS_PORT", "TLS_SERVICE_HOST", "AUTH_PORT_80_TCP_ADDR"];
    let mut variables = names.map(|name| (name, "1")).to_vec();
    variables.push(("TOKENS", "hunter2"));
    for kind in BUILD_CACHES {
        check(kind, "", &variables).unwrap();
    }
}

#[test]
fn rninja_ignores_no_key_that_looks_like_a_guard() {
    for line in [
        "tokens = ['hunter2']",
        "read_only = true",
        "auth.tokns = ['hunter2']",
        "tls.client_ca = 'ca.pem'",
        "server.tls_cert = 'cert.pem'",
        "security.token = 'hunter2'",
        "tsl.key = 'key.pem'",
        "storage.backnd = 'memory://'",
    ] {
        let toml = format!("auth.require_auth = false\n{line}");
        assert_refused(Kind::Rninja, &toml, &[], "is an unknown key");
    }
    let two_names = "auth = { tokens = ['hunter2'], token = 'hunter3' }";
    assert_refused(Kind::Rninja, two_names, &[], "cannot go with auth.tokens");
    assert_refused(Kind::Rninja, "[auth]", &[], "no token is set");
    let two_switches = "auth = { require_auth = false, enabled = true }";
    assert_refused(Kind::Rninja, two_switches, &[], "no token is set");
}

#[test]
fn rninjas_file_hides_no_variable_that_guards_it_or_chooses_its_store() {
    let open = "auth.require_auth = false";
    for name in ["TOKENS", "READ_TOKENS_FILE", "TLS_CLIENT_CA", "BACKEND", "STORAGE"] {
        assert_refused(Kind::Rninja, open, &[(name, "hunter2")], "would be ignored");
    }
    for name in ["TOKEN", "TOEKNS"] {
        assert_refused(Kind::Rninja, open, &[(name, "hunter2")], "is an unknown variable");
    }
    check(Kind::Rninja, "storage_dir = '/a'\nauth.token = 't'", &[("STORAGE", "/a")]).unwrap();
    for name in ["TOKENS", "TOKEN"] {
        let naming = format!("auth.tokens = '${{RNINJA_SERVER_{name}}}'");
        let said = check(Kind::Rninja, &naming, &[(name, "hunter2,hunter3")]).unwrap();
        assert!(said.starts_with("ok: "), "{said}");
        assert!(said.contains("tokens: 2"), "{said}");
    }
}

fn days(count: u64) -> Duration {
    Duration::from_hours(24 * count)
}

#[test]
fn a_certificate_that_is_out_of_date_gets_a_warning() {
    let now = SystemTime::now();
    let good = Certificates::generate();
    for (start, end, problem) in [
        (now - days(9), now - days(2), "expired at"),
        (now + days(2), now + days(90), "is not valid before"),
        (now - days(9), now + days(2), "expires soon"),
    ] {
        let bad = Certificates::valid_between(start, end);
        for kind in BUILD_CACHES {
            for (own, clients, name) in
                [(&bad, &good, "localhost"), (&good, &bad, "test authority")]
            {
                let variables = [
                    ("TOKENS", "hunter2"),
                    ("TLS_CERT", own.server_cert.to_str().unwrap()),
                    ("TLS_KEY", own.server_key.to_str().unwrap()),
                    ("TLS_CLIENT_CA", clients.ca.to_str().unwrap()),
                ];
                let said = check(kind, "", &variables).unwrap();
                assert!(said.contains(&format!("CN={name} {problem}")), "{said}");
                assert_eq!(said.matches("warning").count(), 1, "{said}");
            }
        }
    }
}

#[test]
fn a_backends_expired_certificates_are_in_the_log() {
    let now = SystemTime::now();
    let files = Certificates::valid_between(now - days(9), now - days(2));
    // Nothing listens there. The start fails, and the log must already say what is wrong.
    let backend = format!(
        "--backend=rediss://127.0.0.1:{}?ca_file={}&cert_file={}&key_file={}",
        free_port(),
        files.ca.display(),
        files.client_cert.display(),
        files.client_key.display(),
    );
    let folder = tempfile::tempdir().unwrap();
    let mut command = Kind::Build.command(folder.path(), "");
    command.arg(format!("--listen={}", free_port())).arg(backend);
    let server = Process::spawn(command);
    for name in ["test authority", "client"] {
        let warning = format!("CN={name} expired at");
        eventually("it warns", || server.log().contains(&warning));
    }
}
