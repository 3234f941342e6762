//! The paths in a session, which may have been typed on another system.

use std::ffi::OsStr;
use std::fs;
use std::path::{Component, Path, PathBuf};

use super::same_name;
use crate::expand_home;

/// The file that `text` names in `folder`, ignoring letter case where nothing matches exactly.
pub fn find_input(folder: &Path, text: &str) -> PathBuf {
    let mut path = folder.to_owned();
    // A folder that is really named `~` keeps its meaning.
    let text = if folder.join(text).exists() { text.into() } else { expand_home(text.as_ref()) };
    for component in text.components() {
        let exact = path.join(component);
        path = if exact.exists() { exact } else { only_match(&path, component.as_os_str()).unwrap_or(exact) };
    }
    path
}

fn only_match(folder: &Path, name: &OsStr) -> Option<PathBuf> {
    let entries = fs::read_dir(folder.join(".")).ok()?.flatten().map(|entry| entry.file_name());
    let mut matches = entries.filter(|found| same_name(&found.to_string_lossy(), &name.to_string_lossy()));
    matches.next().filter(|_| matches.next().is_none()).map(|found| folder.join(found))
}

/// Where an output goes, or why it cannot.
pub fn resolve_output(folder: &Path, text: &str) -> Result<PathBuf, String> {
    if cfg!(not(windows)) && matches!(text.as_bytes(), [b'A'..=b'Z' | b'a'..=b'z', b':', b'/', ..]) {
        return Err(format!("{text} is on a Windows drive; give a path relative to the session"));
    }
    Ok(folder.join(expand_home(text.as_ref())))
}

/// `path` as a session in `folder` spells it: relative, unless the two share no folder.
pub fn relative_to(folder: &Path, path: &Path) -> String {
    let (folder, path) = (straightened(folder), straightened(path));
    let shared = folder.components().zip(path.components()).take_while(|(a, b)| a == b).count();
    let climbs: Vec<Component> = folder.components().skip(shared).collect();
    let shares_a_folder = path.components().take(shared).any(|part| matches!(part, Component::Normal(_)));
    let spelt: PathBuf = if shares_a_folder && !climbs.contains(&Component::ParentDir) {
        climbs.iter().map(|_| Component::ParentDir).chain(path.components().skip(shared)).collect()
    } else {
        path.components().collect()
    };
    match spelt.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/") {
        text if text.is_empty() => ".".to_owned(),
        text if expand_home(text.as_ref()) != Path::new(&text) => format!("./{text}"),
        text => text,
    }
}

/// The absolute path without its detours. A `..` after a link stays, since it leads elsewhere.
fn straightened(path: &Path) -> PathBuf {
    let mut straight = PathBuf::new();
    for component in std::path::absolute(path.join(".")).as_deref().unwrap_or(path).components() {
        if component == Component::ParentDir && straight.file_name().is_some() && !straight.is_symlink() {
            straight.pop();
        } else {
            straight.push(component);
        }
    }
    straight
}
