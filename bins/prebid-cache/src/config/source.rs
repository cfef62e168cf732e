//! Where the settings come from: Go's places, and on a Java host Spring Boot's too.

use std::ffi::OsString;
use std::os::unix::fs::FileTypeExt;
use std::path::PathBuf;

use writeonce::{Backends, Error, Result};
use writeonce_cli::settings::{Entry, Rank, Settings, Source, Value, read_file};
use writeonce_spring::{Environment, ExtraFile, Launch, default_files, process_sources};

use super::host::{
    has_keys_of_go, has_spring_keys, is_for_spring, is_java_host, names, own_sources,
};
use super::search::find_files;
use super::store::URL;
use super::{Config, guards, strays};
use crate::backend::TYPE;
use crate::flags::Flags;
use crate::java::{PROGRAM, stores};

/// What a process finds around it.
#[derive(Default)]
pub(crate) struct ProcessContext {
    /// The working directory. An empty path is that of this process.
    pub(crate) folder: PathBuf,
    /// Where Go looks for its file, in its order.
    pub(crate) go_folders: Vec<PathBuf>,
    pub(crate) variables: Vec<(OsString, OsString)>,
}

impl ProcessContext {
    pub(crate) fn current() -> Self {
        let home = std::env::home_dir().map(|home| home.join(".prebid-cache"));
        let go_folders = [Some("/etc/prebid-cache".into()), home, Some(".".into())];
        Self {
            folder: PathBuf::new(),
            go_folders: go_folders.into_iter().flatten().collect(),
            variables: std::env::vars_os().collect(),
        }
    }
}

/// The settings, and where they came from.
pub(super) struct Gathered {
    pub(super) settings: Settings,
    files: Vec<PathBuf>,
    /// Empty unless Spring's places were read.
    profiles: Vec<String>,
    /// Whether something shows that the host means to choose a store by Java's keys.
    expects_spring_store: bool,
}

impl Config {
    pub(crate) fn load(
        flags: &Flags,
        context: &ProcessContext,
        backends: &Backends,
    ) -> Result<Self> {
        let Gathered { settings, files, profiles, expects_spring_store } = gather(flags, context)?;
        let mut config = Self::read(&settings, backends)?;
        let names: Vec<_> = files.iter().map(|file| file.display().to_string()).collect();
        config.source = if names.is_empty() { "the defaults".into() } else { names.join(", ") };
        if !profiles.is_empty() {
            config.source += &format!(" (profiles: {})", profiles.join(", "));
        }
        let has_store = [TYPE, URL, "backend.memory"].iter().any(|key| settings.mentions(key))
            || stores::section(&settings)?.is_some();
        if !has_store && expects_spring_store {
            return Err(Error::Config(format!(
                "Spring's settings choose no store, and Prebid Cache Java would not start. They \
                 came from {}. Set spring.redis.host, spring.aerospike.host or spring.ignite.host, \
                 or else {TYPE}=memory",
                config.source
            )));
        } else if !has_store && !profiles.is_empty() {
            let warning = "no spring section chooses a store, so this is a Go set-up on memory";
            config.warnings.push(warning.into());
        }
        Ok(config)
    }
}

pub(super) fn gather(flags: &Flags, context: &ProcessContext) -> Result<Gathered> {
    let mut found = match &flags.config {
        Some(named) => vec![named.clone()],
        None => find_files(&context.go_folders, "config"),
    };
    let passed_over = found.split_off(found.len().min(1));
    let extra_file = found.pop().map(|path| extra_file(path, flags.config.is_some()));
    let mut launch = Launch {
        folder: context.folder.clone(),
        arguments: flags.settings.clone(),
        system_properties: flags.system_properties.clone(),
        variables: context.variables.clone(),
        extra_file: extra_file.transpose()?,
    };
    let process = process_sources(&PROGRAM, &launch)?;
    let stray_settings = strays::as_settings(&flags.strays);
    let gathered = if is_java_host(&launch, &process) {
        // A file that is named beside Spring's settings, and has only Java's keys, is Java's.
        if let Some(file) = launch.extra_file.as_mut().filter(|file| file.is_only) {
            file.is_for_viper &= has_keys_of_go(&file.path);
        }
        as_spring(&launch, &process, stray_settings)?
    } else {
        as_viper(&launch, process, stray_settings)?
    };
    let real = |path: &PathBuf| path.canonicalize().ok();
    let is_read = |path: &PathBuf| gathered.files.iter().any(|file| real(file) == real(path));
    for path in passed_over.iter().filter(|path| !is_read(path)) {
        let warning = format!("{} is ignored, since another file is found first", path.display());
        gathered.settings.warn(warning);
    }
    let strays = strays::warning(&flags.strays, &context.folder, &gathered.files)?;
    strays.into_iter().for_each(|warning| gathered.settings.warn(warning));
    Ok(gathered)
}

fn extra_file(path: PathBuf, is_named: bool) -> Result<ExtraFile> {
    // It is read once to see whose it is, after which a pipe would be empty.
    if path.metadata().is_ok_and(|file| file.file_type().is_fifo()) {
        return Err(Error::Config(format!(
            "cannot read {path:?}: it is a pipe, and must be a file"
        )));
    }
    Ok(ExtraFile { is_for_viper: !is_for_spring(&path), is_only: is_named, path })
}

fn as_viper(launch: &Launch, process: Vec<Source>, strays: Source) -> Result<Gathered> {
    let files = Vec::from_iter(launch.extra_file.iter().map(|file| file.path.clone()));
    let mut sources = Vec::from(own_sources(launch));
    for file in &files {
        sources.extend(read_file(file)?);
    }
    sources.extend(process.into_iter().filter_map(meant_for_java));
    sources.push(strays);
    let settings = Settings::new(sources, PROGRAM.sections);
    Ok(Gathered { settings, files, profiles: Vec::new(), expects_spring_store: false })
}

/// What a source of variables has for a Java server alone, to be reported as ignored.
fn meant_for_java(mut source: Source) -> Option<Source> {
    if source.rank() != Rank::Variable || source.prefix() == Some(PROGRAM.prefix) {
        return None;
    }
    if source.prefix().is_some() {
        let sections = ["spring"].into_iter().chain(guards::JAVA_ACCESS);
        let named = sections.flat_map(|section| source.within(section, true));
        let named: Vec<_> = named.map(|variable| variable.name().to_owned()).collect();
        source.retain(|variable| named.iter().any(|name| name == variable.name()));
    } else {
        source.retain(|property| !property.is_read());
    }
    Some(source.ignored("this is a Go set-up, which reads only PBC_ variables"))
}

fn as_spring(launch: &Launch, process: &[Source], strays: Source) -> Result<Gathered> {
    let environment = PROGRAM.resolve(launch)?;
    let mut sources = environment.sources;
    if !environment.has_class_path {
        sources.push(without_the_jars_file());
    }
    sources.push(strays);
    let settings = Settings::new(sources, PROGRAM.sections);
    environment.warnings.iter().for_each(|warning| settings.warn(warning));
    // They were read before; this makes them known, so that a slip in one is noticed.
    writeonce_spring::KEYS.iter().for_each(|key| drop(settings.list(key)));
    settings.guard_spelling(&writeonce_spring::KEYS);

    let is_searched = launch.extra_file.as_ref().is_none_or(|file| !file.is_only);
    let is_passed_over = |file: &PathBuf| !environment.files.contains(file);
    let expects_spring_store = names(process, "spring")
        || environment.files.iter().any(|file| has_spring_keys(&launch.folder.join(file)))
        || (is_searched && default_files(&launch.folder).iter().any(is_passed_over));
    let Environment { files, profiles, .. } = environment;
    Ok(Gathered { settings, files, profiles, expects_spring_store })
}

/// Spring's own defaults, where `spring.config.location` leaves out the file that changes them.
fn without_the_jars_file() -> Source {
    let defaults = [
        ("management.endpoints.web.base-path", "/actuator"),
        ("management.health.defaults.enabled", "true"),
    ];
    let defaults = defaults.map(|(key, value)| (key.into(), Value::Text(value.into())));
    let source = Source::document("Spring's defaults", defaults).with_rank(Rank::BuiltIn);
    source.entries().iter().for_each(Entry::mark_read);
    source
}
