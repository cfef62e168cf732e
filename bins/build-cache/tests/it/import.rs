//! `--import`, on files that are laid out as bazel-remote 2 lays them out.

use std::path::Path;

use sha2::{Digest, Sha256};
use writeonce::hex;

use crate::harness::Cache;

fn hash(data: &[u8]) -> String {
    hex::encode(&Sha256::digest(data))
}

fn add(dir: &Path, folder: &str, name: &str, data: &[u8]) {
    let part = dir.join(folder).join(&name[..2]);
    std::fs::create_dir_all(&part).unwrap();
    std::fs::write(part.join(name), data).unwrap();
}

/// A skippable frame comes first.
fn packed(data: &[u8]) -> Vec<u8> {
    let mut frame = Vec::with_capacity(zstd_safe::compress_bound(data.len()));
    zstd_safe::compress(&mut frame, data, 1).unwrap();
    [&b"\x50\x2a\x4d\x18\x08\0\0\0"[..], &(data.len() as u64).to_le_bytes(), &frame].concat()
}

fn import(arguments: &[&str]) -> (Option<i32>, String) {
    let mut cache = Cache::spawn(arguments, &[]);
    (cache.process.wait_for_exit().code(), cache.process.log())
}

#[test]
fn sound_files_are_imported_and_the_others_are_named() {
    let [source, store] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let large = b"object code ".repeat(200_000);
    let action = hash(b"action");
    let result = [&b"\x32\x44\x0a\x40"[..], hash(b"plain").as_bytes(), b"\x10\x05"].concat();
    add(source.path(), "cas.v2", &format!("{}-{}-17", hash(&large), large.len()), &packed(&large));
    add(source.path(), "cas.v2", &format!("{}-17.v1", hash(b"plain")), b"plain");
    add(source.path(), "cas.v2", &format!("{}-5-17", hash(b"right")), &packed(b"wrong"));
    add(source.path(), "ac.v2", &format!("{action}-17"), &result);
    add(source.path(), "ac.v2", "stray", b"");

    let [source, store] = [&source, &store].map(|dir| dir.path().to_str().unwrap());
    for _ in 0..2 {
        let (code, log) =
            import(&["--dir", store, "--import", source, "--import-instance", "main"]);
        assert_eq!(code, Some(0), "{log}");
        for want in ["2 blobs and 1 results; skipped 2 files", "stray", &hash(b"right")] {
            assert!(log.contains(want), "{log}");
        }
    }
    let cache = Cache::start(&["--dir", store]);
    assert_eq!(cache.call(&format!("GET /main/ac/{action}"), b"").body, result);
    assert!(cache.call(&format!("GET /cas/{}", hash(&large)), b"").body == large);
    assert_eq!(cache.call(&format!("GET /cas/{}", hash(b"right")), b"").status, 404);
}

#[test]
fn a_wrong_import_says_why() {
    for (arguments, want) in [
        (&["--import", "absent"][..], "cannot import absent: No such file"),
        (&["--import", "."], "it has no cas.v2"),
        (&["--import", ".", "--read-only"], "--import cannot go with --read-only"),
        (&["--import-instance", "a"], "--import-instance needs --import"),
        (&["--import", ".", "--import-instance", "a/blobs"], "--import-instance is unusable"),
    ] {
        let (code, log) = import(arguments);
        assert_eq!(code, Some(1));
        assert!(log.contains(want), "{log}");
    }
}
