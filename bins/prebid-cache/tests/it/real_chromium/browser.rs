//! One tab of a headless Chromium that can reach only loopback, steered over its DevTools pipe.

use std::io::{BufRead, BufReader, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;
use writeonce_testkit::eventually;

const FLAGS: &[&str] = &[
    "--headless",
    "--remote-debugging-pipe",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    // It looks for screens by multicast.
    "--disable-features=MediaRouter",
    "--disable-crash-reporter",
    "--disable-extensions",
    "--disable-sync",
    "--disable-gpu",
    "--no-first-run",
    // It does not start as root otherwise, and it loads only these tests' pages.
    "--no-sandbox",
];

pub(super) struct Browser {
    child: Child,
    pipe: BufReader<UnixStream>,
    last_id: u64,
    tab: Option<Value>,
    /// What the pages threw and did not catch.
    pub(super) exceptions: Vec<Value>,
    home: TempDir,
}

impl Browser {
    pub(super) fn start() -> Self {
        let home = tempfile::tempdir().unwrap();
        let (ours, theirs) = UnixStream::pair().unwrap();
        ours.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        // Chromium wants the pipe as descriptors 3 and 4.
        let child = Command::new("/bin/sh")
            .args(["-c", r#"exec chromium "$@" 3<&0 4>&0 </dev/null"#, "sh"])
            .args(FLAGS)
            .arg(format!("--user-data-dir={}", home.path().join("profile").display()))
            .env_clear()
            .envs(std::env::var_os("PATH").map(|path| ("PATH", path)))
            .env("HOME", home.path())
            .stdin(OwnedFd::from(theirs))
            .stdout(Stdio::null())
            .stderr(std::fs::File::create(home.path().join("log")).unwrap())
            .spawn()
            .unwrap();
        let pipe = BufReader::new(ours);
        let mut browser = Self { child, pipe, last_id: 0, tab: None, exceptions: Vec::new(), home };
        let target = browser.command("Target.createTarget", json!({"url": "about:blank"}));
        let attach = json!({"targetId": target["targetId"], "flatten": true});
        browser.tab = Some(browser.command("Target.attachToTarget", attach)["sessionId"].take());
        browser.command("Runtime.enable", json!({}));
        browser
    }

    /// Goes to `url`, and waits until it has loaded.
    pub(super) fn open(&mut self, url: &str) {
        self.evaluate("window.left = true");
        let went = self.command("Page.navigate", json!({"url": url}));
        assert!(went["errorText"].is_null(), "{url}: {went}");
        let loaded = json!({"expression": "!window.left && document.readyState == 'complete'"});
        // Between two documents there is nowhere to ask, which is an error.
        eventually("the page has loaded", || {
            self.exchange("Runtime.evaluate", loaded.clone())["result"]["result"]["value"] == true
        });
    }

    /// The value of a JavaScript expression, or of the promise that it gives.
    pub(super) fn evaluate(&mut self, expression: &str) -> Value {
        let given = json!({"expression": expression, "awaitPromise": true, "returnByValue": true});
        let mut outcome = self.command("Runtime.evaluate", given);
        assert!(outcome["exceptionDetails"].is_null(), "{expression}: {outcome:#}");
        outcome["result"]["value"].take()
    }

    /// Gives the result of a DevTools command that must succeed.
    pub(super) fn command(&mut self, method: &str, parameters: Value) -> Value {
        let mut reply = self.exchange(method, parameters);
        assert!(reply["error"].is_null(), "{method}: {reply}");
        reply["result"].take()
    }

    fn exchange(&mut self, method: &str, parameters: Value) -> Value {
        self.last_id += 1;
        let mut request = json!({"id": self.last_id, "method": method, "params": parameters});
        if let Some(tab) = &self.tab {
            request["sessionId"] = tab.clone();
        }
        self.pipe.get_mut().write_all(format!("{request}\0").as_bytes()).unwrap();
        loop {
            let mut bytes = Vec::new();
            let read = self.pipe.read_until(0, &mut bytes);
            if bytes.pop() != Some(0) {
                let log = std::fs::read_to_string(self.home.path().join("log")).unwrap();
                panic!("Chromium did not answer {method} ({read:?}):\n{log}");
            }
            let message: Value = serde_json::from_slice(&bytes).unwrap();
            if message["id"] == self.last_id {
                return message;
            } else if message["method"] == "Runtime.exceptionThrown" {
                self.exceptions.push(message);
            }
        }
    }
}

impl Drop for Browser {
    /// Asks first, so that its helper processes end before their folder goes.
    fn drop(&mut self) {
        let _ = self.pipe.get_mut().write_all(b"{\"id\":0,\"method\":\"Browser.close\"}\0");
        let _ = std::io::copy(&mut self.pipe, &mut std::io::sink());
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
