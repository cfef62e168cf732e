//! The settings that a process is started with: arguments, system properties and variables.

use std::collections::BTreeMap;
use std::ffi::OsStr;

use writeonce_cli::settings::{Entry, Rank, Source, Value, parts, relaxed_name};
use writeonce_core::{Error, Result};

use crate::typing::TYPING;
use crate::{Launch, Program, formats};

pub(crate) const JSON: &str = "spring.application.json";
/// The variables that a JVM takes options from, strongest first.
const JVM_VARIABLES: [&str; 3] = ["_JAVA_OPTIONS", "JDK_JAVA_OPTIONS", "JAVA_TOOL_OPTIONS"];
/// Only start scripts read this one.
const SCRIPT_VARIABLE: &str = "JAVA_OPTS";

/// The sources that are no files, strongest first, with their placeholders as they are.
///
/// # Errors
/// [`Error::Config`] if `spring.application.json` is not a JSON object.
pub fn process_sources(program: &Program, launch: &Launch) -> Result<Vec<Source>> {
    let given = last_of_each(launch.system_properties.iter().cloned());
    let given = Source::document("a -D argument", given).with_rank(Rank::Flag).with_typing(TYPING);
    let mut prefixed = Source::variables(program.prefix, launch.variables.clone());
    prefixed.retain(|variable| {
        let name = relaxed_name(&variable.name()[program.prefix.len()..]);
        given.entries().iter().all(|property| relaxed_name(property.name()) != name)
    });
    let mut sources = vec![arguments(launch), given, prefixed];
    sources.extend(JVM_VARIABLES.map(|name| jvm_options(program, launch, name)));
    sources.push(standard_properties(launch));
    sources.push(Source::variables("", launch.variables.clone()).with_typing(TYPING));
    if let Some(json) = json(&sources)? {
        sources.insert(1, json);
    }
    let mut for_scripts = jvm_options(program, launch, SCRIPT_VARIABLE);
    for_scripts.retain(|entry| !entry.is_read());
    let reason = format!("only start scripts read {SCRIPT_VARIABLE}; use JAVA_TOOL_OPTIONS");
    sources.push(for_scripts.ignored(&reason));
    Ok(sources)
}

/// The values of a repeated argument make a list.
fn arguments(launch: &Launch) -> Source {
    let mut values = BTreeMap::<_, Vec<&str>>::new();
    for (key, value) in &launch.arguments {
        values.entry(key).or_default().push(value);
    }
    let pairs = launch
        .arguments
        .iter()
        .filter_map(|(key, _)| Some((key.clone(), formats::text(values.remove(key)?.join(",")))));
    Source::flags(pairs).with_typing(TYPING)
}

fn last_of_each(pairs: impl Iterator<Item = (String, String)>) -> BTreeMap<String, Value> {
    pairs.map(|(key, value)| (key, formats::text(value))).collect()
}

fn variable<'a>(launch: &'a Launch, name: &str) -> Option<&'a OsStr> {
    launch.variables.iter().find(|(given, _)| given == name).map(|(_, value)| &**value)
}

/// The `-Dkey=value` options in a variable. Those that are the JVM's own count as read.
fn jvm_options(program: &Program, launch: &Launch, name: &str) -> Source {
    let options = words(&variable(launch, name).unwrap_or_default().to_string_lossy());
    let properties = options.iter().filter_map(|option| {
        let property = option.strip_prefix("-D")?;
        let (key, value) = property.split_once('=').unwrap_or((property, ""));
        Some((key.to_owned(), value.to_owned()))
    });
    let source = Source::document(name, last_of_each(properties));
    let is_foreign = |entry: &&Entry| {
        let section = relaxed_name(parts(entry.name()).next().unwrap_or_default());
        !program.sections.iter().any(|known| relaxed_name(known) == section)
    };
    source.entries().iter().filter(is_foreign).for_each(Entry::mark_read);
    source.with_rank(Rank::Variable).with_typing(TYPING)
}

/// Splits at white space that is outside quotes, and drops the quotes.
fn words(text: &str) -> Vec<String> {
    let mut words = Vec::new();
    let mut word = String::new();
    let mut quote = None;
    for c in text.chars() {
        match quote {
            Some(opening) if c == opening => quote = None,
            None if matches!(c, '"' | '\'') => quote = Some(c),
            None if c.is_whitespace() => words.push(std::mem::take(&mut word)),
            _ => word.push(c),
        }
    }
    words.push(word);
    words
}

/// The JVM's own properties that placeholders commonly name.
fn standard_properties(launch: &Launch) -> Source {
    let text = |value: &OsStr| value.to_str().map(String::from);
    let folder = std::path::absolute(launch.folder.join(".")).ok();
    let folder = folder.map(|folder| folder.components().collect::<std::path::PathBuf>());
    let properties = [
        ("user.dir", folder.and_then(|folder| text(folder.as_os_str()))),
        ("user.home", std::env::home_dir().and_then(|home| text(home.as_os_str()))),
        ("user.name", variable(launch, "USER").and_then(text)),
        ("java.io.tmpdir", Some("/tmp".into())),
        ("file.separator", Some("/".into())),
    ];
    let set = properties.into_iter().filter_map(|(key, value)| Some((key.into(), value?)));
    let source = Source::document("the system properties", last_of_each(set));
    source.entries().iter().for_each(Entry::mark_read);
    source.with_rank(Rank::BuiltIn)
}

/// The settings in the strongest `spring.application.json` that is not empty.
fn json(sources: &[Source]) -> Result<Option<Source>> {
    let given = sources.iter().flat_map(|source| {
        source.matches(JSON, true).into_iter().map(move |entry| (source, entry))
    });
    let given: Vec<_> = given.inspect(|(_, entry)| entry.mark_read()).collect();
    let Some((source, entry)) = given.iter().find(|(_, entry)| entry.value != Value::Null) else {
        return Ok(None);
    };
    let text = entry.value.to_text().ok_or_else(|| "it is not UTF-8".into());
    let pairs = text.and_then(|text| formats::json(&text));
    let pairs =
        pairs.map_err(|why| Error::Config(format!("cannot parse {}: {why}", entry.name())))?;
    Ok(Some(Source::document(entry.name(), pairs).with_rank(source.rank()).with_typing(TYPING)))
}
