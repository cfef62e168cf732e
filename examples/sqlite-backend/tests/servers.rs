//! Runs the servers in `examples`, which `cargo test` builds.

use std::process::Command;

use tempfile::TempDir;
use writeonce_testkit::http::call;
use writeonce_testkit::{Process, free_port};

/// In `arguments`, `@URL` is the backend's URL, `@PORT` the server's port and `@ADMIN` another.
fn start(name: &str, arguments: &str) -> (Process, [u16; 2], TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let [port, admin] = [(); 2].map(|()| free_port());
    let url = format!("sqlite://{}/db", folder.path().display());
    let arguments =
        arguments.replace("@PORT", &port.to_string()).replace("@ADMIN", &admin.to_string());
    let examples = std::env::current_exe().unwrap().parent().unwrap().with_file_name("examples");
    let mut command = Command::new(examples.join(name));
    command
        .args(arguments.split(' ').map(|it| it.replace("@URL", &url)))
        .env_clear()
        .current_dir(&folder);
    let mut process = Process::spawn(command);
    process.wait_for_port(port);
    process.wait_for_port(admin);
    (process, [port, admin], folder)
}

fn restart(process: &mut Process, port: u16) {
    process.respawn();
    process.wait_for_port(port);
}

fn large() -> Vec<u8> {
    (0..3_000_000u32).map(|at| (at % 251) as u8).collect()
}

#[test]
fn it_serves_prebid_with_its_limits() {
    let arguments = "--backend.url=@URL --server.address=127.0.0.1 --port=@PORT --admin_port=@ADMIN \
                     --request_limits.max_size_bytes=10 --backend.timeout_ms=20000";
    let (mut process, [port, _], _folder) = start("sqlite-prebid-cache", arguments);
    let post = |value| {
        call(
            port,
            "POST /cache",
            &[],
            format!(r#"{{"puts":[{{"type":"xml","value":"{value}"}}]}}"#).as_bytes(),
        )
    };
    assert_eq!(post("<far too long/>").status, 400);
    let id = post("<a/>").text().split('"').nth(5).unwrap().to_owned();
    restart(&mut process, port);
    assert_eq!(call(port, &format!("GET /cache?uuid={id}"), &[], b"").summary(), (200, "<a/>"));
}

#[test]
fn it_serves_buck_with_its_metrics() {
    let (mut process, [port, admin], _folder) =
        start("sqlite-buck-cache", "--backend @URL --listen @PORT --metrics @ADMIN");
    let body = [&b"\0\0\0\x01\0\x04ab01\0\0\0\0"[..], &large()].concat();
    assert_eq!(call(port, "PUT /artifacts/key", &[], &body).status, 202);
    assert!(
        call(admin, "GET /metrics", &[], b"")
            .text()
            .contains("buck_cache_stored_bytes_total 3000000")
    );
    restart(&mut process, port);
    assert!(call(port, "GET /artifacts/key/ab01", &[], b"").body[4..] == large());
}

#[test]
fn it_serves_rninja_with_its_totals() {
    let arguments =
        "--backend @URL --listen off --http 127.0.0.1:@PORT --metrics @ADMIN --tokens t";
    let (_process, [port, _], _folder) = start("sqlite-rninja-cached", arguments);
    let entry = format!("/api/v1/cache/{}?token=t", "ab".repeat(32));
    assert_eq!(
        [(); 2].map(|()| call(port, &format!("PUT {entry}"), &[], &large()).status),
        [201, 409]
    );
    assert!(call(port, &format!("GET {entry}"), &[], b"").body == large());
    assert!(call(port, "GET /api/v1/stats?token=t", &[], b"").text().contains(":3000000"));
}
