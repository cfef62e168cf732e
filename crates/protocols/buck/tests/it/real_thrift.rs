//! A client on Apache Thrift's Python library, which has the JSON encodings that the crate lacks.

use std::process::Command;

use writeonce_testkit::installed;

use crate::support::{Artifact, Backend, Site};

fn converse_in(encoding: &str) {
    let site = Site::start(Backend::Disk);
    let output = Command::new(installed("thrift").join("bin/python"))
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/thrift_client.py"))
        .args([&site.port.to_string(), encoding])
        .output()
        .expect("scripts/servers/thrift installs it");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let last = Artifact::new(0).under(&["c0".into()]).with_map(&[("\0😀", "\u{1}\"é")]);
    site.assert_holds(&Artifact { data: (0..=255).collect(), ..last });
}

macro_rules! in_every_encoding {
    ($($encoding:ident),*) => {$(
        #[test]
        #[ignore = "needs PyPI's thrift: scripts/test thrift"]
        fn $encoding() {
            converse_in(stringify!($encoding));
        }
    )*};
}

in_every_encoding!(compact, binary, json, simple_json);
