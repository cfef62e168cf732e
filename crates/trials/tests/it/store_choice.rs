//! A build cache runs on the store that it was told to, and leaves another's data alone.

use crate::restarts::{BUILD_CACHES, Folder};
use crate::server::Kind;

const STORE: &str = "--backend=disk://~/store";

fn directory_flag(kind: Kind) -> &'static str {
    if kind == Kind::Rninja { "--storage" } else { "--dir" }
}

fn assert_made_nothing(folder: &Folder) {
    let entries = std::fs::read_dir(&folder.0).unwrap().map(|entry| entry.unwrap().path());
    assert_eq!(entries.filter(|path| path.is_dir()).count(), 0);
}

#[test]
fn an_emptied_store_setting_stops_the_start() {
    let folder = Folder::new();
    for (kind, variable) in [
        (Kind::Buck, "BUCK_CACHE_BACKEND"),
        (Kind::Build, "BUILD_CACHE_BACKEND"),
        (Kind::Build, "BUILD_CACHE_DIR"),
        (Kind::Rninja, "RNINJA_SERVER_BACKEND"),
        (Kind::Rninja, "RNINJA_SERVER_STORAGE"),
    ] {
        folder.spawn(kind, &[(variable, "")], &[]).fails_with("is set but empty");
    }
    for (kind, file, text) in [
        (Kind::Buck, "c.yaml", "backend:"),
        (Kind::Build, "c.yaml", "dir: ''"),
        (Kind::Rninja, "c.toml", "storage.backend = '${URL:-}'"),
        (Kind::Rninja, "c.toml", "storage_dir = ''"),
    ] {
        folder.write(file, text);
        folder.spawn(kind, &[], &["--config", file]).fails_with("is set but empty");
    }
    assert_made_nothing(&folder);
}

#[test]
fn a_misspelt_variable_for_the_store_stops_the_start() {
    let folder = Folder::new();
    for (kind, variable) in [
        (Kind::Buck, "BUCK_CACHE_BAKEND"),
        (Kind::Build, "BUILD_CACHE_DIRS"),
        (Kind::Rninja, "RNINJA_SERVER_BACKEN"),
        (Kind::Rninja, "RNINJA_SERVER_STORAGE_BACKEND"),
    ] {
        folder.spawn(kind, &[(variable, "memory://")], &[]).fails_with(variable);
    }
    assert_made_nothing(&folder);
}

#[test]
fn an_empty_variable_does_no_harm_where_the_store_is_named() {
    let folder = Folder::new();
    folder
        .spawn(Kind::Build, &[("BUILD_CACHE_BACKEND", "")], &["--dir=store"])
        .serving()
        .store(0..1);
    assert!(folder.artifacts()[0].starts_with(folder.0.path().join("store")));
}

#[test]
fn a_setting_that_loses_to_a_flag_is_named() {
    let folder = Folder::new();
    for (variable, flag, warning) in [
        (("BUILD_CACHE_BACKEND", "memory://"), "--dir=store", "is ignored, since --dir is given"),
        (
            ("BUILD_CACHE_DIR", "store"),
            "--backend=memory://",
            "is ignored, since --backend is given",
        ),
        (("BUILD_CACHE_BACKEND", "memory://?max_bytes=1G"), "--max-size=1M", "overrides max_bytes"),
        (("XDG_CACHE_HOME", "~/cache"), "--max-size=1M", "XDG_CACHE_HOME is ignored"),
    ] {
        folder.spawn(Kind::Build, &[variable], &[flag]).logs(warning);
    }
}

#[test]
fn rninja_ignores_no_setting_that_names_another_store() {
    let folder = Folder::new();
    for (text, variable, more, refusal) in [
        ("", "RNINJA_SERVER_BACKEND", "-v", "RNINJA_SERVER_BACKEND would be ignored"),
        ("storage_dir = 'store'", "RNINJA_SERVER_BACKEND", "-v", "would be ignored"),
        ("", "RNINJA_SERVER_STORAGE", "-v", "RNINJA_SERVER_STORAGE would be ignored"),
        ("[storage.s3]\nbucket = 'builds'", "OTHER", "-v", "storage.s3.bucket"),
        ("storage.type = 's3'", "OTHER", "-v", "storage.type"),
        ("backend = 's3://builds'", "OTHER", "-v", "backend"),
        ("storage_dri = 'store'", "OTHER", "-v", "storage_dri"),
        ("storage.backend = 'memory://'", "OTHER", "--storage=store", "--storage be ignored"),
    ] {
        folder.write("c.toml", text);
        let variables = [(variable, "memory://")];
        folder.spawn(Kind::Rninja, &variables, &["--config=c.toml", more]).fails_with(refusal);
    }
    assert_made_nothing(&folder);
}

#[test]
fn a_url_is_no_directory() {
    let folder = Folder::new();
    for kind in BUILD_CACHES {
        for url in ["s3://builds", "disk:~/store"] {
            folder.spawn(kind, &[], &[directory_flag(kind), url]).fails_with("must be a directory");
        }
    }
    assert_made_nothing(&folder);
}

#[test]
fn no_folder_is_named_tilde() {
    let folder = Folder::new();
    for kind in BUILD_CACHES {
        let nested = format!("--backend=disk://{}/~/store", folder.0.path().display());
        folder.spawn(kind, &[], &[&nested]).fails_with("a folder named ~");
        folder.spawn(kind, &[], &["--backend=disk:~/store"]).fails_with("--backend");
    }
    assert_made_nothing(&folder);
    folder.spawn(Kind::Rninja, &[("XDG_DATA_HOME", "~/data")], &[]).serving().store(0..1);
    assert!(folder.artifacts()[0].starts_with(folder.0.path().join("data")));
}

#[test]
fn another_servers_directory_is_refused_before_anything_is_evicted() {
    for owner in BUILD_CACHES {
        let folder = Folder::new();
        folder.start(owner, &[STORE]).store(0..10);
        for kind in BUILD_CACHES.into_iter().filter(|&kind| kind != owner) {
            let server = folder.spawn(kind, &[], &[&format!("{STORE}?max_bytes=64K")]);
            server.fails_with(&format!("it is the store of {}", owner.name()));
        }
        let capped = "--backend.url=disk://~/store?max_bytes=64K";
        let own_keys = "--request_limits.allow_setting_keys=false";
        let server = folder.spawn(Kind::Prebid, &[], &[capped, own_keys]);
        server.fails_with(&format!("it is the store of {}", owner.name()));
        let server = folder.start(owner, &[STORE]);
        assert_eq!(server.hits(0..10), 10);
        assert!(!server.stop().contains("warning"));
    }
}

#[test]
fn a_directory_that_prebid_cache_has_used_gets_a_warning() {
    let folder = Folder::new();
    folder.start(Kind::Prebid, &["--backend.url=disk://~/store"]).store(0..1);
    folder.start(Kind::Build, &[STORE]).logs("also holds the data of prebid-cache");
}

mod real_redis {
    use writeonce_testkit::redis::Redis;

    use super::*;

    #[test]
    #[ignore = "needs redis-server"]
    fn copies_and_a_store_do_not_share_a_directory_unnoticed() {
        let redis = Redis::start();
        let backend = format!("--backend={}", redis.url());
        let folder = Folder::new();
        let with_copies = |dir| folder.spawn(Kind::Build, &[], &[&backend, "--local-dir", dir]);
        folder.start(Kind::Build, &["--dir=store"]).store(0..1);
        with_copies("store").fails_with("it is the store of build-cache");

        with_copies("copies").serving().store(0..1);
        let server = folder.start(Kind::Build, &["--dir=copies"]);
        server.logs("also holds the data of local copies");
        server.store(1..2);
        server.stop();
        with_copies("copies").serving().logs("also holds the data of build-cache");
    }

    #[test]
    #[ignore = "needs redis-server"]
    fn rninja_warns_before_it_collects_another_servers_artifacts() {
        let redis = Redis::start();
        let backend = format!("--backend={}", redis.url());
        let folder = Folder::new();
        folder.start(Kind::Buck, &[&backend]).store(0..3);
        let server = folder.start(Kind::Rninja, &[&backend, "--entry-ttl=1d"]);
        server.logs("also holds 3 keys of another kind of cache");
    }
}

mod real_s3 {
    use writeonce_testkit::s3::S3;

    use super::*;

    #[test]
    #[ignore = "needs versitygw"]
    fn a_server_with_a_size_warns_of_rninjas_records() {
        let s3 = S3::start();
        let backend = format!("--backend={}", s3.url());
        let folder = Folder::new();
        folder.start(Kind::Rninja, &[&backend]).store(0..3);
        let server = folder.start(Kind::Build, &[&backend, "--max-size=1G"]);
        server.logs("also holds 3 keys of rninja-cached");
    }
}
