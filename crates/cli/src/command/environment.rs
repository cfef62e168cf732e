//! The variables that libraries read for themselves.

use std::os::unix::process::CommandExt;
use std::process::Command;

const CERT_FILE: &str = "SSL_CERT_FILE";

/// Runs the program again in this process, without `SSL_CERT_FILE`, if that is empty.
///
/// Go takes it for unset. Our TLS libraries take it for a file, and then trust no authority, and the
/// Redis client fails on it even with a `ca_file`. Removing a variable in place is unsound where the
/// caller of a server's `main` has started threads.
pub(super) fn drop_empty_cert_file() {
    if !std::env::var_os(CERT_FILE).is_some_and(|file| file.is_empty()) {
        return;
    }
    let mut arguments = std::env::args_os();
    if let (Ok(program), Some(name)) = (std::env::current_exe(), arguments.next()) {
        // If this fails, a connection that needs the authorities says so.
        let _ = Command::new(program).arg0(name).args(arguments).env_remove(CERT_FILE).exec();
    }
}
