//! Gives a file that is being saved its extension, which people seldom type and some dialogs do not add.

use std::path::PathBuf;

use unbraid_files::Encoding;

const MIX_EXTENSIONS: [&str; 9] = ["wav", "flac", "mp3", "m4a", "opus", "mp4", "mov", "mkv", "webm"];

#[derive(Clone, Copy)]
pub(super) enum FileType {
    /// With this extension, unless the user types another.
    Mix(&'static str),
    Labels,
    Session,
}

impl FileType {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Mix(_) => "Audio or video",
            Self::Labels => "Labels",
            Self::Session => "Unbraid session",
        }
    }

    /// The first is the one that a name without any gets.
    pub(super) fn extensions(self) -> Vec<&'static str> {
        match self {
            Self::Mix(chosen) => {
                [chosen].into_iter().chain(MIX_EXTENSIONS.into_iter().filter(|&other| other != chosen)).collect()
            }
            Self::Labels => vec!["txt", "rttm"],
            Self::Session => vec!["toml"],
        }
    }

    pub(super) fn complete(self, path: PathBuf) -> Result<PathBuf, String> {
        // The writer also knows other formats, if only to explain that it cannot write them.
        let names_format =
            matches!(self, Self::Mix(_)) && Encoding::Float.for_file(&path).ok() != Some(Encoding::Float);
        // The user has agreed to replace a file that has the name as it was typed.
        if names_format || path.is_file() { Ok(path) } else { unbraid_editor::with_extension(path, &self.extensions()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::window::file_name;

    #[test]
    fn a_name_gets_the_chosen_extension_unless_it_has_one() {
        let folder = tempfile::tempdir().unwrap();
        for (file_type, typed, expected) in [
            (FileType::Mix("mp3"), "show", "show.mp3"),
            (FileType::Mix("mp3"), "Ep. 12", "Ep. 12.mp3"),
            (FileType::Mix("wav"), "2026.12.31", "2026.12.31.wav"),
            (FileType::Mix("mp3"), "show.WAV", "show.WAV"),
            (FileType::Mix("wav"), "show.m4v", "show.m4v"),
            (FileType::Mix("wav"), "show.ogg", "show.ogg"),
            (FileType::Labels, "v1.2", "v1.2.txt"),
            (FileType::Labels, "turns.rttm", "turns.rttm"),
            (FileType::Session, "show.wav", "show.wav.toml"),
        ] {
            assert_eq!(file_name(&file_type.complete(folder.path().join(typed)).unwrap()), expected);
        }
    }

    #[test]
    fn only_the_file_that_was_named_is_replaced() {
        let folder = tempfile::tempdir().unwrap();
        ["old.mp3", "bare"].iter().for_each(|name| std::fs::write(folder.path().join(name), "").unwrap());
        let complete = |name| FileType::Mix("mp3").complete(folder.path().join(name));
        assert!(complete("old").unwrap_err().contains("old.mp3 exists already"));
        assert_eq!(["old.mp3", "bare"].map(|name| file_name(&complete(name).unwrap())), ["old.mp3", "bare"]);
    }
}
