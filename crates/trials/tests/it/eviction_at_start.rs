//! A start removes data only where it was told to, and then says so.

use std::net::TcpListener;

use writeonce_testkit::{free_port, loopback};

use crate::restarts::{BUILD_CACHES, Folder};
use crate::server::Kind;

const STORE: &str = "--backend=disk://~/store";
const SMALL_STORE: &str = "--backend=disk://~/store?max_bytes=256K";

fn filled(kind: Kind, arguments: &[&str]) -> Folder {
    let folder = Folder::new();
    // The artifacts would shrink to almost nothing.
    let plain = (kind == Kind::Build).then_some("--no-compression");
    folder.start(kind, &[arguments, plain.as_slice()].concat()).store(0..20);
    folder
}

#[test]
fn a_start_that_fails_or_only_checks_evicts_nothing() {
    let taken = TcpListener::bind(loopback(free_port())).unwrap();
    let metrics = format!("--metrics={}", taken.local_addr().unwrap());
    for kind in BUILD_CACHES {
        let folder = filled(kind, &[STORE]);
        let spawn = |more: &[&str]| folder.spawn(kind, &[], &[&[SMALL_STORE], more].concat());
        spawn(&[&metrics]).fails_with("cannot listen on");
        spawn(&["--tls-cert=absent", "--tls-key=absent"]).fails_with("absent");
        assert!(spawn(&["--check-config"]).process.wait_for_exit().success());
        assert_eq!(folder.artifacts().len(), 20, "{kind:?}");
    }
}

#[test]
fn a_read_only_server_evicts_nothing() {
    for kind in [Kind::Buck, Kind::Build] {
        let folder = filled(kind, &[STORE]);
        let server = folder.start(kind, &[STORE, "--max-size=256K", "--read-only"]);
        assert_eq!(server.hits(0..20), 20);
        assert!(server.stop().contains("evicts nothing since it is read-only"));
        assert_eq!(folder.artifacts().len(), 20);
    }
}

#[test]
fn what_a_lower_cap_evicts_from_a_disk_is_logged() {
    for kind in Kind::ALL {
        let flag = if kind == Kind::Prebid { "--backend.url" } else { "--backend" };
        let folder = filled(kind, &[&STORE.replace("--backend", flag)]);
        let cap = if kind == Kind::Prebid { 65_536 } else { 262_144 };
        let log = folder.start(kind, &[&format!("{flag}=disk://~/store?max_bytes={cap}")]).stop();
        let evicted = 20 - folder.artifacts().len();
        assert!(evicted > 0, "{kind:?}");
        assert!(log.contains(&format!("evicted {evicted} of 20 artifacts, which freed ")), "{log}");
        assert!(log.contains(&format!(" bytes, for its cap of {cap}")), "{log}");
    }
}

#[test]
fn what_a_lower_size_of_rninja_evicts_is_logged() {
    let folder = filled(Kind::Rninja, &[]);
    let server = folder.start(Kind::Rninja, &["--max-size=250000"]);
    server.logs("evicted 15 keys, which freed 750000 of 1000000 bytes, for its cap of 250000");
}

#[test]
fn a_start_without_a_size_keeps_a_cap_above_the_default() {
    for kind in [Kind::Buck, Kind::Build] {
        let folder = filled(kind, &["--max-size=50G"]);
        let log = folder.start(kind, &[]).stop();
        let warning =
            "keeps a cap of 53687091200 instead of the default of 10737418240; set --max-size";
        assert!(log.contains(warning), "{log}");
        for arguments in [&["--max-size=10G"][..], &[]] {
            let log = folder.start(kind, arguments).stop();
            assert!(!log.contains("warning"), "{log}");
        }
    }
}

mod real_redis {
    use writeonce_testkit::Restartable;
    use writeonce_testkit::redis::Redis;

    use super::*;

    #[test]
    #[ignore = "needs redis-server"]
    fn copies_are_evicted_only_by_a_lower_size_and_a_start_that_succeeds() {
        for kind in BUILD_CACHES {
            let mut redis = Redis::start();
            let backend = format!("--backend={}", redis.url());
            let sized = |size| [&*backend, "--local-dir=copies", size];
            let folder = filled(kind, &sized("--local-size=50G"));
            let copies = folder.artifacts();
            let log = folder.start(kind, &[&backend, "--local-dir=copies"]).stop();
            assert!(log.contains("keeps a cap of 53687091200"), "{log}");
            assert!(log.contains("set --local-size"), "{log}");

            redis.stop();
            folder
                .spawn(kind, &[], &sized("--local-size=256K"))
                .fails_with("cannot open the redis");
            assert_eq!(folder.artifacts(), copies);

            redis.start_again();
            folder.start(kind, &sized("--local-size=256K")).logs("of 20 artifacts, which freed");
        }
    }
}

mod real_s3 {
    use writeonce_testkit::s3::S3;

    use super::*;

    #[test]
    #[ignore = "needs versitygw"]
    fn only_a_start_that_may_write_and_succeeds_applies_a_lower_size() {
        let s3 = S3::start();
        let backend = format!("--backend={}", s3.url());
        let folder = filled(Kind::Build, &[&backend]);
        let lower = |more: &[&str]| {
            folder.spawn(Kind::Build, &[], &[&[&*backend, "--max-size=250000"], more].concat())
        };
        let deletes = s3.requests("DELETE", "");
        let read_only = lower(&["--read-only"]).serving();
        assert_eq!(read_only.hits(0..20), 20);
        read_only.stop();
        assert_eq!(s3.requests("DELETE", ""), deletes);

        folder.write("file", "");
        lower(&["--local-dir=file"]).fails_with("cannot open the directory file");
        assert_eq!(s3.objects("heads").len(), 20);

        lower(&[])
            .logs("evicted 15 keys, which freed 750000 of 1000000 bytes, for its cap of 250000");
    }
}
