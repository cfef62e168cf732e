//! Keys and variables that nothing read.

use writeonce_core::Result;

use super::Settings;

impl Settings {
    /// Ends the reading, with a warning for each key and variable that nothing read.
    ///
    /// # Errors
    /// [`Error::Config`](writeonce_core::Error::Config) if the file gives a plain value where a section belongs.
    pub fn finish(&self) -> Result<Vec<String>> {
        let keys = self.unread_keys()?;
        let warnings = keys.iter().map(|(key, hint)| format!("unknown key {key} is ignored{hint}"));
        Ok(warnings.chain(self.variable_warnings()).collect())
    }

    /// [`finish`](Self::finish) for a file that no other program reads. There an unknown key is a
    /// mistake, and ignoring it could leave a server open. Variables only warn, since Kubernetes
    /// sets some under the name of every service.
    ///
    /// # Errors
    /// Also for the first key that nothing read.
    pub fn finish_strictly(&self) -> Result<Vec<String>> {
        match self.unread_keys()?.first() {
            Some((key, hint)) => Err(self.error(key, format!("is an unknown key{hint}"))),
            None => Ok(self.variable_warnings()),
        }
    }

    /// Each with a hint at what was meant.
    fn unread_keys(&self) -> Result<Vec<(&str, String)>> {
        let (known, open) = (self.known.borrow(), self.open_sections.borrow());
        let mut unread = Vec::new();
        for key in self.keys.keys().filter(|key| !known.contains(*key)) {
            let section = format!("{key}.");
            if let Some(inner) = known.iter().find(|known| known.starts_with(&section)) {
                return Err(
                    self.error(key, format!("must be a section, with keys such as {inner}"))
                );
            }
            if !open.iter().any(|open| section.starts_with(open)) {
                unread.push((key.as_str(), hint(key, known.iter())));
            }
        }
        Ok(unread)
    }

    fn variable_warnings(&self) -> Vec<String> {
        let open = self.open_sections.borrow();
        let is_open =
            |name: &str| open.iter().any(|open| name.starts_with(&self.variable_of(open)));
        let names: Vec<_> = self.known.borrow().iter().map(|key| self.variable_of(key)).collect();
        let unread = self.variables.keys().filter(|name| !names.contains(name) && !is_open(name));
        unread
            .map(|name| format!("unknown variable {name} is ignored{}", hint(name, names.iter())))
            .collect()
    }

    /// Every key that was read so far.
    pub fn known_keys(&self) -> Vec<String> {
        self.known.borrow().iter().cloned().collect()
    }
}

/// The end of a sentence that suggests the known name nearest to `name`, if any is near.
fn hint<'a>(name: &str, known: impl Iterator<Item = &'a String>) -> String {
    let last = |name: &str| name.rsplit('.').next().unwrap_or_default().to_owned();
    let nearest = known
        .map(|known| (strsim::damerau_levenshtein(name, known), known))
        // A key at the wrong level of indentation is far from its place, but ends the same.
        .filter(|(distance, known)| *distance <= name.len() / 3 || last(known) == last(name))
        .min();
    nearest.map(|(_, nearest)| format!("; did you mean {nearest}?")).unwrap_or_default()
}
