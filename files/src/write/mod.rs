//! Streams samples to WAV and FLAC files.

mod flac;
mod quantiser;
mod wav;

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::staged::{Staged, commit_together, sync_folder_of};
use crate::{Error, Result, Spec, is_standard_stream};
use flac::Flac;
use quantiser::Quantiser;
use wav::Wav;

/// How an output file stores its samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    #[default]
    Float,
    Wav16,
    Wav24,
    Flac16,
    Flac24,
}

impl Encoding {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Float | Self::Wav16 | Self::Wav24 => "wav",
            Self::Flac16 | Self::Flac24 => "flac",
        }
    }

    fn bits(self) -> usize {
        match self {
            Self::Float => 32,
            Self::Wav16 | Self::Flac16 => 16,
            Self::Wav24 | Self::Flac24 => 24,
        }
    }
}

enum Container {
    Wav(Wav),
    Flac(Box<Flac>),
}

/// An audio file being written. Dropping it leaves nothing behind, unless it is a recording.
pub struct Writer {
    path: PathBuf,
    // Declared before `staged`, since Windows deletes only closed files.
    container: Container,
    quantiser: Quantiser,
    staged: Option<Staged>,
}

impl Writer {
    /// Writes under a temporary name in `path`'s folder, which must exist. `-` is standard output.
    pub fn create(path: &Path, spec: Spec, encoding: Encoding) -> Result<Self> {
        let start = |(file, staged)| Self::new(path, file, Some(staged), spec, encoding);
        let staged = if is_standard_stream(path) { Staged::for_standard_output() } else { Staged::create(path) };
        staged.and_then(start).map_err(|error| Error::io(path, &error))
    }

    /// Starts a new float WAV under its own name, so that a crash leaves what was
    /// [`sync`](Self::sync)ed.
    pub fn record(path: &Path, spec: Spec) -> Result<Self> {
        let start = |file| Self::new(path, file, None, spec, Encoding::Float);
        let writer = File::create_new(path).and_then(start).map_err(|error| Error::io(path, &error))?;
        sync_folder_of(path);
        Ok(writer)
    }

    fn new(path: &Path, file: File, staged: Option<Staged>, spec: Spec, encoding: Encoding) -> io::Result<Self> {
        let container = match encoding {
            Encoding::Flac16 | Encoding::Flac24 => Container::Flac(Box::new(Flac::new(file, spec, encoding.bits())?)),
            _ => Container::Wav(Wav::new(file, spec, encoding)?),
        };
        // Seeded by name: the same bytes every time, but different noise in each stem.
        let seed = crc32fast::hash(path.file_name().unwrap_or_default().as_encoded_bytes());
        Ok(Self { path: path.to_owned(), container, quantiser: Quantiser::new(encoding.bits(), seed), staged })
    }

    /// Appends frames, given as one slice a channel.
    pub fn write(&mut self, channels: &[impl AsRef<[f32]>]) -> Result<()> {
        let written = match &mut self.container {
            Container::Wav(wav) if wav.is_float() => wav.write_floats(channels),
            Container::Wav(wav) => wav.write_integers(self.quantiser.interleave(channels)),
            Container::Flac(flac) => flac.write(self.quantiser.interleave(channels)),
        };
        written.map_err(|error| Error::io(&self.path, &error))
    }

    /// Puts a recording on the disk as a valid file of all that has been written.
    pub fn sync(&mut self) -> Result<()> {
        match &mut self.container {
            Container::Wav(wav) => wav.sync().map_err(|error| Error::io(&self.path, &error)),
            Container::Flac(_) => Ok(()),
        }
    }

    /// Completes the file but for its name. A set of files is finished first and committed after,
    /// so that a full disk leaves none of them.
    pub fn finish(self) -> Result<Finished> {
        let finished = match self.container {
            Container::Wav(wav) => wav.finish(),
            Container::Flac(flac) => flac.finish(),
        };
        finished.map_err(|error| Error::io(&self.path, &error))?;
        let warning = self.quantiser.clipping().map(|cause| Error::new(&self.path, cause).to_string());
        Ok(Finished { path: self.path, staged: self.staged, warning })
    }
}

/// A complete file under its temporary name.
#[must_use = "the file is deleted unless it is committed"]
pub struct Finished {
    path: PathBuf,
    staged: Option<Staged>,
    warning: Option<String>,
}

impl Finished {
    /// A file of any kind, to be committed with audio files. Its folder must exist.
    pub fn from_bytes(path: &Path, bytes: &[u8]) -> Result<Self> {
        let staged = Staged::create(path).and_then(|(mut file, staged)| file.write_all(bytes).map(|()| staged));
        let staged = staged.map_err(|error| Error::io(path, &error))?;
        Ok(Self { path: path.to_owned(), staged: Some(staged), warning: None })
    }

    /// Gives all the files their names, or leaves all the old ones. Returns warnings about clipping, and about
    /// recordings by other programs that had those names, which are kept as `NAME.bak`.
    pub fn commit_all(files: impl IntoIterator<Item = Self>) -> Result<Vec<String>> {
        let (mut staged, mut warnings) = (Vec::new(), Vec::new());
        for file in files {
            staged.extend(file.staged.map(|staged| (file.path, staged)));
            warnings.extend(file.warning);
        }
        warnings.extend(commit_together(staged)?);
        Ok(warnings)
    }

    /// Gives the file its name. Returns the last of those warnings.
    pub fn commit(self) -> Result<Option<String>> {
        Ok(Self::commit_all([self])?.pop())
    }
}
