//! Source names as file names.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

/// Leaves room for a number and an extension within the 255 bytes that file systems allow.
const MAX_STEM_BYTES: usize = 200;

/// One file name for each of `names`, valid on every system and never leading out of its folder.
///
/// Names that would collide, also where letter case is ignored, get a number. An empty
/// `extension` gives folder names.
pub fn stem_file_names(names: impl IntoIterator<Item = impl AsRef<str>>, extension: &str) -> Vec<String> {
    let dot = if extension.is_empty() { "" } else { "." };
    let mut taken = HashSet::new();
    let unique = |name: String| {
        let mut candidate = name.clone();
        let mut number = 1;
        while !taken.insert(candidate.to_lowercase()) {
            number += 1;
            candidate = format!("{name}-{number}");
        }
        format!("{candidate}{dot}{extension}")
    };
    names.into_iter().map(|name| portable(name.as_ref())).map(unique).collect()
}

fn portable(name: &str) -> String {
    let forbidden = |c: char| c.is_control() || r#"/\:*?"<>|"#.contains(c);
    let name = name[..name.floor_char_boundary(MAX_STEM_BYTES)].replace(forbidden, "_");
    // A leading dot hides a file; Windows drops trailing dots and spaces.
    let name = name.trim_matches(|c: char| c == '.' || c.is_whitespace());
    // Other programs would take a leading hyphen for an option.
    if name.is_empty() || name.starts_with('-') || is_windows_device(name) {
        format!("_{name}")
    } else {
        name.to_owned()
    }
}

fn is_windows_device(name: &str) -> bool {
    let base = name.split('.').next().unwrap_or(name).trim_end().to_ascii_uppercase();
    let port = base.strip_prefix("COM").or_else(|| base.strip_prefix("LPT"));
    matches!(base.as_str(), "CON" | "PRN" | "AUX" | "NUL")
        || port.is_some_and(|digit| digit.chars().count() == 1 && digit.chars().all(char::is_numeric))
}

/// Puts the home folder in place of a leading `~`, or of the variable that names it, as a shell would.
pub fn expand_home(path: &Path) -> PathBuf {
    let rest = ["~", "$HOME", "${HOME}", "%USERPROFILE%"].iter().find_map(|home| path.strip_prefix(home).ok());
    rest.zip(std::env::home_dir()).map_or_else(|| path.to_owned(), |(rest, home)| home.join(rest))
}

/// `-` stands for standard input or output.
pub fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}
