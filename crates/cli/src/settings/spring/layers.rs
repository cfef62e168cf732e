//! Which files and which of their documents count, and in what order.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use writeonce::config::read_text;
use writeonce::{Error, Result};

use super::places::{files_at, in_folder, locate};
use super::{Spring, profiles};
use crate::settings::value::Value;
use crate::settings::{Settings, file, yaml};

const CONDITIONS: [&str; 2] = ["spring.config.activate.on-profile", "spring.profiles"];
const JSON_VARIABLE: &str = "SPRING_APPLICATION_JSON";
const MAX_IMPORT_DEPTH: usize = 8;

/// One document of a file.
struct Layer {
    source: String,
    /// Any of these profile expressions must hold, if there are some.
    conditions: Vec<String>,
    pairs: Vec<(String, Value)>,
}

impl Settings {
    /// [`load`](Self::load), and for a host that runs a Spring program also what that would read.
    ///
    /// A host counts as one if it has a file named `application`, or sets a `spring` key in any
    /// way. Then the layers are, weakest first: built-in profiles, Spring's files, the files of the
    /// active profiles, `file`, variables without a prefix, those with `prefix`, and arguments.
    /// `${name:default}` in a file stands for a variable or another key.
    ///
    /// # Errors
    /// [`Error::Config`] if a file cannot be read or parsed, or a required one is missing.
    pub fn load_with_spring(
        file: Option<&Path>,
        prefix: &'static str,
        variables: impl IntoIterator<Item = (OsString, OsString)>,
        spring: &Spring,
    ) -> Result<Self> {
        let variables: Vec<_> = variables.into_iter().collect();
        let mut settings = Self::load(None, prefix, variables.clone())?;
        settings.relaxed.sections = spring.sections;
        for (key, text) in &spring.arguments {
            settings.set_by_flag(
                &key.replace('[', ".").replace(']', ""),
                &format!("--{key}"),
                text,
            );
        }
        let named = variables
            .into_iter()
            .filter_map(|(name, value)| Some((name.into_string().ok()?, value)));
        settings.relaxed.environment = Some(named.filter(|(_, value)| !value.is_empty()).collect());

        let is_application = |path: &Path| {
            path.file_name().is_some_and(|name| {
                name.to_string_lossy().to_lowercase().starts_with("application")
            })
        };
        // Spring passes over a file that is missing, but this one was asked for.
        file.map(read_text).transpose()?;
        let has_spring_keys = |path: &Path| {
            let mut keys = file::documents(path).into_iter().flatten().flatten();
            keys.any(|(key, _)| key.to_lowercase().starts_with("spring."))
        };
        let is_signalled = settings.flags.keys().any(|key| key.starts_with("spring."))
            || settings.bare_variables().any(|(_, bare)| bare.starts_with("SPRING_"))
            || file.is_some_and(|file| is_application(file) || has_spring_keys(file));
        let mut places = settings.places(spring)?;
        if is_signalled || !files_at(&places, "").is_empty() {
            places.extend(file.map(|file| vec![file.to_owned()]));
            settings.stack(&places, spring)?;
        } else {
            settings.relaxed.environment = None;
            if let Some(file) = file {
                settings.relaxed.files.push(file.into());
                settings.lay(&file.display().to_string(), file::first_document(file)?);
            }
        }
        Ok(settings)
    }

    /// For each location, the files that could be there.
    fn places(&self, spring: &Spring) -> Result<Vec<Vec<PathBuf>>> {
        const LOCATION: &str = "spring.config.location";
        const ADDITIONAL: &str = "spring.config.additional-location";
        let name = self.non_empty("spring.config.name")?.unwrap_or_else(|| "application".into());
        let mut places = match self.list(LOCATION)? {
            none if none.is_empty() => {
                spring.folders.iter().map(|dir| in_folder(dir, &name)).collect()
            }
            listed => locate(LOCATION, &listed, Path::new(""), &name)?,
        };
        places.extend(locate(ADDITIONAL, &self.list(ADDITIONAL)?, Path::new(""), &name)?);
        Ok(places)
    }

    fn stack(&mut self, places: &[Vec<PathBuf>], spring: &Spring) -> Result<()> {
        let mut layers = Vec::new();
        for path in files_at(places, "") {
            self.read_layers(&path, 0, &mut layers)?;
        }
        let json = self.json_variable()?;
        for layer in layers.iter().chain(&json).filter(|layer| layer.conditions.is_empty()) {
            self.lay(&layer.source, layer.pairs.clone());
        }
        let active = profiles::active(self)?;
        let (mut built_in, mut replaced) = (Vec::new(), Vec::new());
        for profile in &active {
            let files = files_at(places, &format!("-{profile}"));
            let is_defined = layers.iter().any(|layer| layer.conditions.contains(profile));
            let text = spring.built_in.iter().find(|(name, _)| name == profile);
            if let Some((_, text)) = text {
                let pairs = yaml::parse(text).and_then(file::leaves).map_err(Error::Config)?;
                let source = format!("the built-in profile {profile}");
                let list = if is_defined { &mut replaced } else { &mut built_in };
                list.push(Layer { source, conditions: Vec::new(), pairs });
            }
            files.iter().try_for_each(|path| self.read_layers(path, 0, &mut layers))?;
        }
        self.keys.clear();
        self.null_keys.clear();
        self.relaxed.origins.clear();
        for layer in built_in.into_iter().chain(layers).chain(json) {
            let holds = profiles::any_holds(&layer.conditions, &active)
                .map_err(|why| Error::Config(format!("cannot parse {}: {why}", layer.source)))?;
            if holds {
                self.lay(&layer.source, layer.pairs);
            }
        }
        for Layer { source, pairs, .. } in replaced {
            let keys = pairs.into_iter().map(|(key, _)| key);
            let lost = keys.filter(|key| !self.mentions_key(key)).collect::<Vec<_>>().join(", ");
            let warning = format!("a document replaces {source}, and leaves out its {lost}");
            self.warnings.get_mut().extend((!lost.is_empty()).then_some(warning));
        }
        self.relaxed.profiles = active;
        Ok(())
    }

    fn mentions_key(&self, key: &str) -> bool {
        self.keys.contains_key(&self.relaxed.canonical(key))
            || !self.variables_of(key).is_empty()
            || self.is_flag(key)
    }

    fn read_layers(&mut self, path: &Path, depth: usize, layers: &mut Vec<Layer>) -> Result<()> {
        const IMPORT: &str = "spring.config.import";
        if depth > MAX_IMPORT_DEPTH {
            return Err(Error::Config(format!(
                "{IMPORT} goes in a circle through {}",
                path.display()
            )));
        }
        self.relaxed.files.push(path.into());
        for mut pairs in file::documents(path)? {
            let mut take = |names: &[&str]| -> Vec<String> {
                let is_named = |key: &str| {
                    names
                        .iter()
                        .any(|name| self.relaxed.canonical(name) == self.relaxed.canonical(key))
                };
                let taken = pairs.extract_if(.., |(key, _)| is_named(key));
                taken.flat_map(|(_, value)| value.to_list().unwrap_or_default()).collect()
            };
            let (conditions, imports) = (take(&CONDITIONS), take(&[IMPORT]));
            layers.push(Layer {
                source: path.display().to_string(),
                conditions: conditions.clone(),
                pairs,
            });
            let (first, folder) = (layers.len(), path.parent().unwrap_or(path));
            for imported in files_at(&locate(IMPORT, &imports, folder, "application")?, "") {
                self.read_layers(&imported, depth + 1, layers)?;
            }
            let unconditional =
                layers[first..].iter_mut().filter(|layer| layer.conditions.is_empty());
            unconditional.for_each(|layer| layer.conditions.clone_from(&conditions));
        }
        Ok(())
    }

    fn json_variable(&self) -> Result<Option<Layer>> {
        let layer = |text: String| {
            let pairs = file::parse_json(&text).and_then(file::leaves);
            let pairs = pairs
                .map_err(|why| Error::Config(format!("cannot parse {JSON_VARIABLE}: {why}")))?;
            Ok(Layer { source: JSON_VARIABLE.into(), conditions: Vec::new(), pairs })
        };
        self.non_empty("spring.application.json")?.map(layer).transpose()
    }

    /// Puts a document's values over those that are there. `name[0]`, `name[1]` make one list.
    fn lay(&mut self, source: &str, pairs: Vec<(String, Value)>) {
        let mut lists = BTreeMap::<String, BTreeMap<usize, Value>>::new();
        let mut plain = Vec::new();
        for (key, value) in pairs {
            let indexed = key.strip_suffix(']').and_then(|rest| rest.rsplit_once('['));
            match indexed.and_then(|(name, index)| Some((name, index.parse().ok()?))) {
                Some((name, index)) => {
                    drop(lists.entry(name.into()).or_default().insert(index, value))
                }
                None => plain.push((key, value)),
            }
        }
        let lists =
            lists.into_iter().map(|(key, items)| (key, Value::List(items.into_values().collect())));
        for (spelling, value) in plain.into_iter().chain(lists) {
            let key = self.relaxed.canonical(&spelling);
            self.relaxed.origins.insert(key.clone(), (spelling, source.into()));
            if value == Value::Null {
                self.keys.remove(&key);
                self.null_keys.insert(key);
            } else {
                self.keys.insert(key, value);
            }
        }
    }
}
