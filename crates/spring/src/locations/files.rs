//! From the text of a location to the files and folders that exist.

use std::path::{Component, Path, PathBuf};

use percent_encoding::percent_decode_str;
use writeonce_core::config::expand_home;

use crate::formats::Format;

/// What exists at `text`, relative to the working directory `folder` if `text` is. A last folder
/// of `*` stands for every folder there, in the order of their names.
pub(super) fn matching(
    folder: &Path,
    text: &str,
    warnings: &mut Vec<String>,
) -> Result<Vec<PathBuf>, String> {
    let candidates = match text.split_once('*') {
        None => vec![path_of(text)?],
        Some((parent, rest)) => {
            let name = rest.strip_prefix('/').filter(|name| !name.contains(['/', '*']));
            let name = name.ok_or("may have one *, as its last folder")?;
            subfolders(folder, &path_of(parent)?).iter().map(|it| it.join(name)).collect()
        }
    };
    let existing = candidates.into_iter().filter_map(|path| {
        if folder.join(&path).exists() {
            return Some(path);
        }
        let alike = in_other_case(folder, &path)?;
        warnings.push(format!("{alike:?} is read, although Java would look only for {path:?}"));
        Some(alike)
    });
    Ok(existing.collect())
}

/// The path of a `file:` URL or of plain text. As in Spring, `..` is taken off the text, whatever
/// links are on the way.
fn path_of(text: &str) -> Result<PathBuf, String> {
    let path = match text.strip_prefix("file:") {
        Some(url) => url.strip_prefix("//localhost").or(url.strip_prefix("//")).unwrap_or(url),
        None => text,
    };
    let path = percent_decode_str(path).decode_utf8_lossy();
    let mut clean = PathBuf::new();
    for part in expand_home(&*path).map_err(|why| format!("is unusable: {why}"))?.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if clean.file_name().is_some() => drop(clean.pop()),
            part => clean.push(part),
        }
    }
    Ok(clean)
}

fn names_in(folder: &Path, parent: &Path) -> Vec<PathBuf> {
    let listed = std::fs::read_dir(folder.join(".").join(parent)).into_iter().flatten().flatten();
    let mut paths: Vec<_> = listed.map(|file| parent.join(file.file_name())).collect();
    paths.sort();
    paths
}

/// Kubernetes keeps a mounted volume's real files in folders whose names start with two dots.
fn subfolders(folder: &Path, parent: &Path) -> Vec<PathBuf> {
    let is_hidden =
        |path: &Path| path.file_name().is_some_and(|it| it.to_string_lossy().starts_with(".."));
    let mut paths = names_in(folder, parent);
    paths.retain(|path| folder.join(path).is_dir() && !is_hidden(path));
    paths
}

fn in_other_case(folder: &Path, path: &Path) -> Option<PathBuf> {
    let name = path.file_name()?;
    let is_alike = |other: &PathBuf| {
        other.file_name().is_some_and(|it| it.eq_ignore_ascii_case(name))
            && folder.join(other).is_file()
    };
    names_in(folder, path.parent()?).into_iter().find(is_alike)
}

/// The files of settings in Spring's default locations under `folder`, for any profile or for none.
pub fn default_files(folder: &Path) -> Vec<PathBuf> {
    let is_settings = |path: &PathBuf| {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
        let extension = path.extension().unwrap_or_default().to_string_lossy();
        (stem == "application" || stem.starts_with("application-"))
            && Format::of_extension(&extension).is_some()
    };
    let mut parents = vec![PathBuf::new(), "config".into()];
    parents.extend(subfolders(folder, "config".as_ref()));
    parents.iter().flat_map(|parent| names_in(folder, parent)).filter(is_settings).collect()
}
