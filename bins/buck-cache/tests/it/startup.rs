use tempfile::tempdir;
use writeonce_testkit::http::call;
use writeonce_testkit::{free_port, manual};

use crate::harness::{Cache, finish, spawn, upload};

#[test]
fn it_keeps_its_files_in_the_cache_folder_and_prints_the_buckconfig() {
    let home = tempdir().unwrap();
    let cache = Cache::start(home.path(), &[]);
    assert_eq!(cache.put("ab01", b"data"), 202);
    assert!(home.path().join(".cache/buck-cache").is_dir());
    let want = format!(
        "[cache]\n  mode = dir, thrift_over_http\n  http_url = http://127.0.0.1:{}\n  \
         hybrid_thrift_endpoint = /hybrid_thrift\n  http_mode = readwrite\n",
        cache.port
    );
    assert!(cache.process.log().contains(&want), "{}", cache.process.log());

    let xdg = home.path().join("xdg");
    let _other = Cache::start_with(home.path(), &[], &[("XDG_CACHE_HOME", xdg.to_str().unwrap())]);
    assert!(xdg.join("buck-cache").is_dir());
}

#[test]
fn a_flag_beats_a_variable_which_beats_the_file() {
    let home = tempdir().unwrap();
    let file = "\u{feff}Max_Artifact_Size = 100\r\nbackend = 'memory://'\r\n";
    std::fs::write(home.path().join("cache.toml"), file).unwrap();
    let from_file = ("BUCK_CACHE_CONFIG", "cache.toml");
    let variable = ("BUCK_CACHE_MAX_ARTIFACT_SIZE", "200");
    for (arguments, variables, limit) in [
        (&[][..], &[from_file][..], 100),
        (&["--config", "cache.toml"], &[variable], 200),
        (&["--max-artifact-size", "1K"], &[from_file, variable], 1024),
    ] {
        let cache = Cache::start_with(home.path(), arguments, variables);
        assert_eq!(cache.put("ab01", &vec![0; limit]), 202);
        assert_eq!(cache.put("ab02", &vec![0; limit + 1]), 413);
        assert!(!cache.process.log().contains("warning"), "{}", cache.process.log());
    }
}

#[test]
fn a_bad_setting_stops_the_start_and_is_named() {
    let home = tempdir().unwrap();
    std::fs::write(home.path().join("typo.yaml"), "token: hunter2").unwrap();
    std::fs::write(home.path().join("empty"), "# none\n").unwrap();
    for (arguments, want) in [
        (&["--max-size", "lots"][..], "--max-size is \"lots\", but must be a number of bytes"),
        (&["--max-size", "1K"], "at least 64K"),
        (&["--ttl", "0"], "--ttl is 0"),
        (&["--listen", "a:b"], "--listen is \"a:b\", but must be HOST:PORT"),
        (&["--path-prefix", "/a b"], "--path-prefix is \"/a b\""),
        (&["--path-prefix", "/a/../b"], "--path-prefix is"),
        (&["--dir", "x", "--backend", "memory://"], "--dir cannot go with"),
        (&["--backend", "mysql://u:hunter2@h"], "unknown scheme"),
        (&["--backend", "memory://", "--fsync"], "--fsync is only for the disk"),
        (&["--listen"], "a value is required for '--listen <HOST:PORT>'"),
        (&["--tokens", ""], "a value is required for '--tokens"),
        (&["--tokens", "a,", "hunter2"], "belongs to no flag"),
        (&["--tokens", " , "], "--tokens holds no token"),
        (&["--tokens", "hunter2:x"], "--tokens has a token that Buck cannot send"),
        (&["--tokens-file", "empty"], "holds no token"),
        (&["--public-read"], "--public-read needs tokens"),
        (&["--tls-cert", "empty"], "--tls-cert needs tls_key"),
        (&["--config", "typo.yaml"], "is an unknown key; did you mean tokens?"),
        (&["--config", "absent.toml"], "absent.toml"),
        (&["--dir", "."], "cannot open the directory ."),
    ] {
        let (code, log) = finish(home.path(), arguments);
        assert!(code.is_some_and(|code| code > 0), "{arguments:?}: {log}");
        assert!(log.contains(want), "{arguments:?}: {log}");
        assert!(!log.contains("hunter2"), "{log}");
    }
}

#[test]
fn a_token_setting_that_is_empty_starts_no_open_server() {
    let home = tempdir().unwrap();
    for (text, variable) in [
        ("", "BUCK_CACHE_TOKENS"),
        ("", "BUCK_CACHE_READ_TOKENS_FILE"),
        ("tokens:", "OTHER"),
        ("tokens: []", "OTHER"),
        ("tokens_file: ''", "OTHER"),
    ] {
        std::fs::write(home.path().join("c.yaml"), text).unwrap();
        let mut cache = spawn(home.path(), &["--config", "c.yaml"], &[(variable, "")]);
        assert_eq!(cache.process.wait_for_exit().code(), Some(1));
        assert!(cache.process.log().contains("is set but empty"), "{}", cache.process.log());
    }
}

#[test]
fn a_directory_by_flag_beats_a_backend_by_variable() {
    let home = tempdir().unwrap();
    let variables = [("BUCK_CACHE_BACKEND", "memory://")];
    let cache = Cache::start_with(home.path(), &["--dir", "d", "--max-size", "1M"], &variables);
    assert!(home.path().join("d").is_dir());
    assert!(cache.process.log().contains("http_max_store_size = 1048576\n"));
}

#[test]
fn checking_the_config_opens_nothing_and_warns_of_an_open_server() {
    let home = tempdir().unwrap();
    let check = |more: &[&str]| finish(home.path(), &[&["--check-config"], more].concat());
    let (code, log) = check(&["--listen", ":8080"]);
    assert_eq!(code, Some(0));
    assert!(log.starts_with("warning: anyone who can reach 0.0.0.0:8080 can store"), "{log}");
    let (_, log) = check(&["--listen", ":8080", "--tokens", "t"]);
    assert_eq!(log, "ok: 0.0.0.0:8080, with the disk backend\n");
    assert_eq!(std::fs::read_dir(home.path()).unwrap().count(), 0);
}

#[test]
fn a_taken_port_or_directory_stops_the_start() {
    let home = tempdir().unwrap();
    let first = Cache::start(home.path(), &["--dir", "a"]);
    let address = format!("127.0.0.1:{}", first.port);
    let (code, log) = finish(home.path(), &["--dir", "b", "--listen", &address]);
    assert_eq!(code, Some(1), "{log}");
    assert!(log.contains(&format!("cannot listen on {address}")), "{log}");
    let (code, log) = finish(home.path(), &["--dir", "a"]);
    assert_eq!(code, Some(1), "{log}");
    assert!(log.contains("cannot open the directory a"), "{log}");
    assert_eq!(first.put("ab01", b"still here"), 202);
}

#[test]
fn a_path_prefix_moves_the_routes() {
    let home = tempdir().unwrap();
    let cache = Cache::start(home.path(), &["--path-prefix", "team/buck/"]);
    let body = upload("ab01", b"data");
    assert_eq!(call(cache.port, "PUT /team/buck/artifacts/key", &[], &body).status, 202);
    assert_eq!(cache.put("ab01", b"data"), 404);
    assert_eq!(call(cache.port, "GET /status.php", &[], b"").status, 200);
    assert!(cache.process.log().contains(&format!(":{}/team/buck\n", cache.port)));
}

#[test]
fn metrics_count_what_happened() {
    let home = tempdir().unwrap();
    let port = free_port();
    let cache = Cache::start(home.path(), &["--metrics", &port.to_string()]);
    assert_eq!(cache.put("ab01", b"data"), 202);
    assert!(cache.get("ab01").is_some());
    assert!(cache.get("ab02").is_none());
    let scrape = call(port, "GET /metrics", &[], b"");
    for line in [
        r#"buck_cache_operations_total{operation="fetch",result="hit"} 1"#,
        r#"buck_cache_operations_total{operation="fetch",result="miss"} 1"#,
        r#"buck_cache_operations_total{operation="store",result="stored"} 1"#,
        "buck_cache_store_entries 1",
        "buck_cache_store_max_bytes 10737418240",
    ] {
        assert!(scrape.text().lines().any(|seen| seen == line), "{line}\n{}", scrape.text());
    }
    assert_eq!(call(port, "GET /ready", &[], b"").status, 200);
    assert_eq!(call(cache.port, "GET /metrics", &[], b"").status, 404);
}

#[test]
fn each_flag_is_a_key_and_is_in_the_manual() {
    let home = tempdir().unwrap();
    let flags = manual::check_flags(env!("CARGO_BIN_EXE_buck-cache"), &["configuration.md"]);
    let is_setting = |flag: &&String| !["config", "check-config"].contains(&flag.as_str());
    let keys: String =
        flags.iter().filter(is_setting).map(|flag| flag.replace('-', "_") + ": ''\n").collect();
    for line in keys.lines() {
        std::fs::write(home.path().join("one.yaml"), line).unwrap();
        let (_, log) = finish(home.path(), &["--config", "one.yaml", "--check-config"]);
        assert!(!log.contains("unknown key"), "{log}");
    }
}

#[test]
fn what_is_shipped_with_it_works() {
    writeonce_testkit::manual::check_shipped_files(env!("CARGO_BIN_EXE_buck-cache"));
}
