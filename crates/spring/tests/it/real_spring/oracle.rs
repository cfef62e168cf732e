//! A JVM that answers what Spring Boot makes of a [`Host`].

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value as Json, json};
use tempfile::TempDir;

use crate::host::{Host, PROGRAM};

pub(super) struct Oracle {
    jvm: Child,
    answers: BufReader<ChildStdout>,
    /// The JVM's working directory, which has the files of the last question.
    pub(super) folder: PathBuf,
    _home: TempDir,
}

impl Oracle {
    pub(super) fn start() -> Self {
        let home = tempfile::tempdir().unwrap();
        let [class_path, folder] = ["class-path", "work"].map(|name| {
            fs::create_dir(home.path().join(name)).unwrap();
            home.path().join(name).canonicalize().unwrap()
        });
        for (name, text) in PROGRAM.class_path {
            fs::write(class_path.join(name), text).unwrap();
        }
        let libraries = writeonce_testkit::installed("spring").join("libs/*");
        let mut jvm = Command::new("java")
            .args([
                "-XX:TieredStopAtLevel=1",
                "-XX:+UseSerialGC",
                "-Xmx256m",
                "-Dfile.encoding=UTF-8",
            ])
            .arg("-Dorg.springframework.boot.logging.LoggingSystem=none")
            .arg("-Djava.util.logging.config.file=/dev/null")
            .arg("-cp")
            .arg(std::env::join_paths([class_path, libraries]).unwrap())
            .arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/it/real_spring/Oracle.java"))
            .current_dir(&folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let answers = BufReader::new(jvm.stdout.take().unwrap());
        Self { jvm, answers, folder, _home: home }
    }

    /// Lays out `host`, starts Spring Boot on it, and binds each key to its type.
    pub(super) fn ask(&mut self, host: &Host, bindings: &[(&str, &str)]) -> Json {
        for path in fs::read_dir(&self.folder).unwrap().map(|file| file.unwrap().path()) {
            fs::remove_dir_all(&path).or_else(|_| fs::remove_file(&path)).unwrap();
        }
        host.write_to(&self.folder);
        let arguments = host.arguments.iter().map(|(key, value)| format!("--{key}={value}"));
        let question = json!({
            "variables": BTreeMap::from_iter(host.variables.clone()),
            "properties": BTreeMap::from_iter(host.system_properties.clone()),
            "arguments": arguments.collect::<Vec<_>>(),
            "bindings": bindings,
        });
        writeln!(self.jvm.stdin.as_ref().unwrap(), "{question}").unwrap();
        let mut answer = String::new();
        self.answers.read_line(&mut answer).unwrap();
        serde_json::from_str(&answer).expect("the JVM has stopped")
    }
}

impl Drop for Oracle {
    fn drop(&mut self) {
        let _ = self.jvm.kill();
        let _ = self.jvm.wait();
    }
}
