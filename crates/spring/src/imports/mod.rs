//! Reads the locations and all that they import, in Spring's three rounds: first what needs no
//! condition, then what the cloud platform switches on, and then what the profiles do.

mod finish;
mod loader;
mod tree;

use writeonce_core::{Error, Result};

use self::loader::Loader;
use self::tree::{Phase, Tree};
use crate::activation::{Activation, Condition};
use crate::document::{Document, Origin, first_list};
use crate::locations::{Finder, Location};
use crate::placeholders::Placeholders;
use crate::{Environment, Launch, Program, platform, process_sources, profiles};

pub(crate) const LOCATION: &str = "spring.config.location";
pub(crate) const ADDITIONAL_LOCATION: &str = "spring.config.additional-location";
pub(crate) const IMPORT: &str = "spring.config.import";
pub(crate) const NAME: &str = "spring.config.name";
const ON_NOT_FOUND: &str = "spring.config.on-not-found";

const IN_THE_JAR: &str = "optional:classpath:/;optional:classpath:/config/";
const IN_THE_FOLDER: &str = "optional:file:./;optional:file:./config/;optional:file:./config/*/";
const MAX_DOCUMENTS: usize = 500;

struct Reader<'a> {
    tree: Tree,
    loader: Loader<'a>,
    activation: Activation,
}

pub(crate) fn resolve(program: &Program, launch: &Launch) -> Result<Environment> {
    let mut reader = Reader::new(program, launch)?;
    reader.read_imports()?;

    reader.refuse_conditional(&[platform::KEY])?;
    let named = reader.first_list(platform::KEY)?;
    let detected = platform::detect(&launch.variables);
    let platform = named.map_or(detected, |name| platform::named(&name.concat()));
    reader.activation = Activation::Platform(platform);
    reader.read_imports()?;

    reader.refuse_conditional(&profiles::KEYS)?;
    reader.refuse_conditional(&[profiles::GROUP])?;
    let profiles = profiles::accepted(&reader.documents(true), &reader.placeholders())?;
    reader.activation = Activation::Profiles(platform, profiles.clone());
    reader.read_imports()?;

    reader.finish(profiles, detected)
}

impl<'a> Reader<'a> {
    fn new(program: &'a Program, launch: &'a Launch) -> Result<Self> {
        let sources = process_sources(program, launch)?.into_iter();
        let process: Vec<_> = sources.map(|it| Document::new(it, Origin::Process)).collect();
        let given: Vec<_> = process.iter().filter(|it| !it.source.is_ignored()).collect();
        let fill = Placeholders::new(given.clone(), Vec::new());
        let list = |key| first_list(&given, key, &fill);

        let names = list(NAME)?.unwrap_or_else(|| vec!["application".into()]);
        if names.iter().any(|name| name.contains('*')) {
            return Err(Error::Config(format!("{NAME} cannot have a *")));
        }
        let ignores_missing =
            match &*list(ON_NOT_FOUND)?.unwrap_or_default().concat().to_lowercase() {
                "" | "fail" => false,
                "ignore" => true,
                _ => return Err(Error::Config(format!("{ON_NOT_FOUND} must be fail or ignore"))),
            };
        let mut locations: Vec<_> = match list(LOCATION)? {
            Some(listed) => listed.into_iter().map(Location::new).collect(),
            None if launch.extra_file.as_ref().is_some_and(|file| file.is_only) => {
                vec![Location::new(IN_THE_JAR)]
            }
            None => vec![Location::new(IN_THE_JAR), Location::new(IN_THE_FOLDER)],
        };
        for key in [ADDITIONAL_LOCATION, IMPORT] {
            locations.extend(list(key)?.into_iter().flatten().map(Location::new));
        }
        if let Some(file) = &launch.extra_file {
            if locations.last().is_none_or(|last| last.text != IN_THE_FOLDER) {
                locations.push(Location::default());
            }
            locations.last_mut().into_iter().for_each(|last| last.extra_file = Some(file.clone()));
        }

        let mut tree = Tree::default();
        process.into_iter().for_each(|document| tree.add_root(Some(document), Vec::new()));
        locations.into_iter().rev().for_each(|location| tree.add_root(None, vec![location]));
        let finder = Finder { program, folder: &launch.folder, names };
        let loader = Loader::new(finder, ignores_missing);
        Ok(Self { tree, loader, activation: Activation::Nothing })
    }

    fn is_active(&self, document: &Document) -> bool {
        document.condition.as_ref().is_none_or(|condition| condition.holds(&self.activation))
    }

    /// The documents that are active by now, or those that are not, strongest first.
    fn documents(&self, active: bool) -> Vec<&Document> {
        let counted = self.tree.documents().filter(|document| !document.source.is_ignored());
        counted.filter(|document| self.is_active(document) == active).collect()
    }

    fn placeholders(&self) -> Placeholders<'_> {
        Placeholders::new(self.documents(true), self.documents(false))
    }

    fn first_list(&self, key: &str) -> Result<Option<Vec<String>>> {
        first_list(&self.documents(true), key, &self.placeholders())
    }

    /// Keys that decide the conditions cannot stand under one.
    fn refuse_conditional(&self, keys: &[&str]) -> Result<()> {
        for document in self.documents(false) {
            if let Some(entry) =
                keys.iter().find_map(|key| document.source.within(key, true).next())
            {
                let name = document.source.describe(entry, entry.name());
                return Err(Error::Config(format!(
                    "{name} cannot be in a document with a condition"
                )));
            }
        }
        Ok(())
    }

    /// One round, which goes on until no active document has imports left to read.
    fn read_imports(&mut self) -> Result<()> {
        let (phase, profiles) = match &self.activation {
            Activation::Profiles(_, profiles) => (Phase::AfterProfiles, profiles.clone()),
            _ => (Phase::BeforeProfiles, Vec::new()),
        };
        while let Some(at) = self.next_due(phase) {
            let node = &self.tree.nodes[at];
            let Some(imports) = &node.imports else {
                self.tree.nodes[at].imports = Some(self.imports_of(at)?);
                continue;
            };
            let base = node.document.as_ref().map_or("", |document| &document.base);
            let mut documents = self.loader.load(imports, base, &profiles)?;
            if self.tree.nodes.len() + documents.len() > MAX_DOCUMENTS {
                return Err(Error::Config(format!(
                    "the files have over {MAX_DOCUMENTS} documents"
                )));
            }
            self.read_conditions(&mut documents)?;
            self.tree.adopt(at, phase, documents);
        }
        Ok(())
    }

    fn next_due(&self, phase: Phase) -> Option<usize> {
        self.tree.order().into_iter().find(|&at| {
            let node = &self.tree.nodes[at];
            let is_active = || node.document.as_ref().is_none_or(|it| self.is_active(it));
            node.imports.is_none() || (node.is_due(phase) && is_active())
        })
    }

    fn read_conditions(&self, new: &mut [Document]) -> Result<()> {
        let known = self.documents(true).into_iter().chain(new.iter());
        let fill = Placeholders::new(known.collect(), Vec::new());
        let condition = |document: &Document| match document.source.is_ignored() {
            true => Ok(None),
            false => Condition::of(document, &fill),
        };
        let conditions = new.iter().map(condition).collect::<Result<Vec<_>>>()?;
        new.iter_mut().zip(conditions).for_each(|(document, it)| document.condition = it);
        Ok(())
    }

    fn imports_of(&self, at: usize) -> Result<Vec<Location>> {
        let document = self.tree.nodes[at].document.as_ref();
        let Some(own) = document.filter(|it| !it.source.is_ignored() && it.entry(IMPORT).is_some())
        else {
            return Ok(Vec::new());
        };
        // A document sees its own keys, whatever its condition.
        let counted = self.tree.documents().filter(|document| !document.source.is_ignored());
        let (active, inactive) =
            counted.partition(|&other| std::ptr::eq(other, own) || self.is_active(other));
        let imports = own.list(IMPORT, &Placeholders::new(active, inactive))?;
        Ok(imports.into_iter().flatten().map(Location::new).collect())
    }
}
