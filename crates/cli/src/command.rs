//! What every server's command line has.

mod environment;

use std::ffi::OsString;
use std::fmt::Display;
use std::io::Write;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use clap_complete::Shell;
use writeonce::config::redact;

use crate::settings::without_value;

/// Reads `arguments` for `command`, to which it adds `--completions`. Exits with a message if they
/// are wrong, or ask for help or completions. Call it first, since it may start the program over.
pub fn parse(command: Command, arguments: impl IntoIterator<Item = OsString>) -> ArgMatches {
    environment::drop_empty_cert_file();
    let completions = Arg::new("completions").long("completions").value_name("SHELL");
    let completions = completions.value_parser(value_parser!(Shell));
    let mut command = command.arg(completions.help("Print the script that completes these flags"));
    // clap would quote a stray argument, which is often the second of two tokens.
    let stray = Arg::new("stray").num_args(1..).action(ArgAction::Append).hide(true);
    let flags = command.clone().arg(stray).try_get_matches_from(arguments);
    let flags = flags.unwrap_or_else(|error| without_logins(error).exit());
    if flags.contains_id("stray") {
        let problem = "an argument belongs to no flag; write a list with no spaces";
        command.error(ErrorKind::UnknownArgument, problem).exit();
    }
    if let Some(&shell) = flags.get_one::<Shell>("completions") {
        let name = command.get_name().to_owned();
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut command, name, &mut script);
        std::process::exit(std::io::stdout().write_all(&script).is_err().into());
    }
    flags
}

/// clap quotes an unknown flag and a value that it refuses. Either may be a URL, and the flag may have
/// its value joined to it.
fn without_logins(mut error: clap::Error) -> clap::Error {
    let quoted = match error.kind() {
        ErrorKind::UnknownArgument => ContextKind::InvalidArg,
        _ => ContextKind::InvalidValue,
    };
    let shorten = |text: &str| match without_value(text) {
        flag if quoted == ContextKind::InvalidArg && flag != text => format!("{flag}…"),
        _ => redact(text),
    };
    if let Some(ContextValue::String(text)) = error.get(quoted)
        && let shown = shorten(text)
        && shown != *text
    {
        error.insert(quoted, ContextValue::String(shown));
        // The tip quotes it again.
        error.remove(ContextKind::Suggested);
    }
    error
}

/// Prints the outcome of `--check-config`.
pub fn report_check(warnings: &[String], summary: impl Display) {
    let warnings: String = warnings.iter().map(|warning| format!("warning: {warning}\n")).collect();
    // The exit code is the answer, also to a reader that has left.
    let _ = writeln!(std::io::stdout(), "{warnings}ok: {summary}");
}
