//! Where Prebid Cache Go looks for its file.

use std::path::PathBuf;

use writeonce_cli::settings::EXTENSIONS;

/// Every `<stem>.<extension>` in `folders`, in the order that Viper tries them. Within a folder,
/// JSON comes before TOML and TOML before YAML; a name in another letter case comes last.
pub(super) fn find_files(folders: &[PathBuf], stem: &str) -> Vec<PathBuf> {
    let names: Vec<_> = EXTENSIONS.iter().map(|extension| format!("{stem}.{extension}")).collect();
    let in_folder = |folder: &PathBuf| {
        let listed = std::fs::read_dir(folder).into_iter().flatten().flatten();
        let mut alike: Vec<_> = listed.map(|file| file.file_name()).collect();
        alike.retain(|found| names.iter().any(|name| found.eq_ignore_ascii_case(name)));
        alike.retain(|found| names.iter().all(|name| found != name.as_str()));
        alike.sort();
        let exact = names.iter().map(|name| folder.join(name));
        exact.chain(alike.iter().map(|name| folder.join(name))).collect::<Vec<_>>()
    };
    folders.iter().flat_map(in_folder).filter(|path| path.is_file()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_folder_and_then_the_first_extension_wins() {
        let folders = [(); 3].map(|()| tempfile::tempdir().unwrap());
        let paths = folders.each_ref().map(|folder| folder.path().to_owned());
        assert!(find_files(&paths, "config").is_empty());
        for (folder, name) in [
            (2, "config.json"),
            (1, "Config.YAML"),
            (1, "config.yml"),
            (1, "config.yaml"),
            (1, "config.toml"),
        ] {
            std::fs::write(paths[folder].join(name), "").unwrap();
            assert_eq!(find_files(&paths, "config")[0], paths[folder].join(name));
        }
        assert_eq!(find_files(&paths, "config").len(), 5);
    }
}
