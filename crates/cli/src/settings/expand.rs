//! A TOML file whose texts may name variables.

use std::path::Path;

use writeonce::Result;

use super::{Settings, Source, Value, file};

impl Settings {
    /// Reads `file` as TOML, whatever its name. No variable overrides it, but `${NAME}` and
    /// `${NAME:-default}` in its texts are replaced with what `variable` gives.
    ///
    /// # Errors
    /// [`Error::Config`](writeonce::Error::Config) if the file cannot be read or parsed, or
    /// names without a default a variable that is unset or empty.
    pub fn from_toml(file: &Path, variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let mut sources = file::read_as(file, "toml")?;
        let mut problem = None;
        for entry in sources.iter_mut().flat_map(Source::entries_mut) {
            if let Err(name) = expand_value(&mut entry.value, &variable) {
                problem.get_or_insert((entry.name().to_owned(), name));
            }
        }
        let settings = Self::with_own_typing(sources);
        match problem {
            Some((key, name)) => {
                Err(settings.error(&key, format!("needs the variable {name}, which is not set")))
            }
            None => Ok(settings),
        }
    }
}

/// The error is the name of a missing variable.
fn expand_value(
    value: &mut Value,
    variable: &impl Fn(&str) -> Option<String>,
) -> Result<(), String> {
    match value {
        Value::Text(text) => *text = expand(text, variable)?,
        Value::List(items) => items.iter_mut().try_for_each(|item| expand_value(item, variable))?,
        _ => {}
    }
    Ok(())
}

fn expand(mut text: &str, variable: impl Fn(&str) -> Option<String>) -> Result<String, String> {
    let mut expanded = String::new();
    while let Some((before, rest)) = text.split_once("${")
        && let Some((inside, after)) = rest.split_once('}')
    {
        let (name, default) = inside.split_once(":-").map_or((inside, None), |(n, d)| (n, Some(d)));
        if !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
            let value = variable(name).filter(|value| !value.is_empty());
            expanded.extend([before, value.as_deref().or(default).ok_or(name)?]);
            text = after;
        } else {
            expanded.extend([before, "${"]);
            text = rest;
        }
    }
    Ok(expanded + text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_replaced_once_and_all_else_stays() {
        let variable = |name: &str| match name {
            "A" => Some("${B}".into()),
            "EMPTY" => Some(String::new()),
            _ => None,
        };
        for (text, want) in [
            ("x${A}y${A:-no}", Ok("x${B}y${B}")),
            ("${B:-tcp://h:1}/${EMPTY:-}", Ok("tcp://h:1/")),
            ("$A ${} ${a b ${A} ${A", Ok("$A ${} ${a b ${B} ${A")),
            ("${B}", Err("B")),
            ("${EMPTY}", Err("EMPTY")),
        ] {
            assert_eq!(expand(text, variable), want.map(String::from).map_err(String::from));
        }
    }
}
