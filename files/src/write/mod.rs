//! Streams samples to audio files.

mod compressed;
mod encoding;
mod flac;
mod quantiser;
mod wav;

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::staged::{Staged, commit_together, sync_folder_of};
use crate::{Error, Metadata, Result, Spec, is_standard_stream};
use compressed::Encoder;
pub use encoding::{Compressed, Encoding};
use flac::Flac;
use quantiser::Quantiser;
use wav::Wav;

enum Container {
    Wav(Wav),
    Flac(Box<Flac>),
    Compressed(Encoder),
}

/// An audio file being written. Dropping it leaves nothing behind, unless it is a recording.
pub struct Writer {
    path: PathBuf,
    // Declared before `staged`, since Windows deletes only closed files.
    container: Container,
    quantiser: Quantiser,
    /// The largest sample so far, if one above full scale is to get a warning.
    peak: Option<f32>,
    warnings: Vec<String>,
    staged: Option<Staged>,
}

impl Writer {
    /// Writes under a temporary name in `path`'s folder, which must exist. `-` is standard output.
    pub fn create(path: &Path, spec: Spec, encoding: Encoding) -> Result<Self> {
        Self::create_keeping(path, spec, encoding, &Metadata::default())
    }

    /// The same, with as much of an input's metadata as the format holds.
    pub fn create_keeping(path: &Path, spec: Spec, encoding: Encoding, kept: &Metadata) -> Result<Self> {
        let start = |(file, staged)| Self::new(path, file, Some(staged), spec, encoding, kept);
        let staged = if is_standard_stream(path) { Staged::for_standard_output() } else { Staged::create(path) };
        staged.and_then(start).map_err(|error| Error::io(path, &error))
    }

    /// Has ffmpeg write a moment of such a file, so that long work does not end in its refusal.
    pub fn try_out(path: &Path, spec: Spec, encoding: Encoding, kept: &Metadata) -> Result<()> {
        let Encoding::Compressed(format) = encoding else { return Ok(()) };
        let trial = |(_, staged): (File, Staged)| {
            let mut encoder = Encoder::new(staged.temporary_path(), spec, format, kept, true)?;
            encoder.write(&vec![[0.0; 256]; spec.channels])?;
            encoder.finish()
        };
        Staged::create(path).and_then(trial).map_err(|error| Error::io(path, &error))
    }

    /// A float WAV in `folder` for work in progress, which is read where it [lies](Finished::temporary_path) and
    /// never committed.
    pub fn scratch(folder: &Path, spec: Spec) -> Result<Self> {
        let start = |(file, staged)| Self::new(folder, file, Some(staged), spec, Encoding::Float, &Metadata::default());
        Staged::private_in(folder).and_then(start).map_err(|error| Error::io(folder, &error))
    }

    /// Starts a new float WAV under its own name, so that a crash leaves what was
    /// [`sync`](Self::sync)ed.
    pub fn record(path: &Path, spec: Spec) -> Result<Self> {
        let start = |file| Self::new(path, file, None, spec, Encoding::Float, &Metadata::default());
        let writer = File::create_new(path).and_then(start).map_err(|error| Error::io(path, &error))?;
        sync_folder_of(path);
        Ok(writer)
    }

    fn new(
        path: &Path,
        file: File,
        staged: Option<Staged>,
        spec: Spec,
        encoding: Encoding,
        kept: &Metadata,
    ) -> io::Result<Self> {
        let spec = kept.stamp(spec);
        let container = match (encoding, &staged) {
            (Encoding::Compressed(format), Some(staged)) => {
                Container::Compressed(Encoder::new(staged.temporary_path(), spec, format, kept, false)?)
            }
            (Encoding::Flac16 | Encoding::Flac24, _) => {
                Container::Flac(Box::new(Flac::new(file, spec, encoding.bits(), kept)?))
            }
            _ => Container::Wav(Wav::new(file, spec, encoding, kept, staged.is_some())?),
        };
        let loses_markers = kept.has_markers() && !matches!(container, Container::Wav(_));
        // Seeded by name: the same bytes every time, but different noise in each stem.
        let seed = crc32fast::hash(path.file_name().unwrap_or_default().as_encoded_bytes());
        Ok(Self {
            path: path.to_owned(),
            peak: matches!(container, Container::Compressed(_)).then_some(0.0),
            container,
            quantiser: Quantiser::new(encoding.bits(), seed),
            warnings: Vec::from_iter(loses_markers.then(|| "the input's markers are left out; WAV keeps them".into())),
            staged,
        })
    }

    /// For a file that is to be played as it is. A float WAV holds any peak, but a player does not.
    pub fn warning_of_peaks(mut self) -> Self {
        if matches!(&self.container, Container::Wav(wav) if wav.is_float()) {
            self.peak = Some(0.0);
        }
        self
    }

    /// Appends frames, given as one slice a channel.
    pub fn write(&mut self, channels: &[impl AsRef<[f32]>]) -> Result<()> {
        if let Some(peak) = &mut self.peak {
            *peak = channels.iter().flat_map(AsRef::as_ref).fold(*peak, |peak, sample| peak.max(sample.abs()));
        }
        let written = match &mut self.container {
            Container::Wav(wav) if wav.is_float() => wav.write_floats(channels),
            Container::Wav(wav) => wav.write_integers(self.quantiser.interleave(channels)),
            Container::Flac(flac) => flac.write(self.quantiser.interleave(channels)),
            Container::Compressed(encoder) => encoder.write(channels),
        };
        written.map_err(|error| Error::io(&self.path, &error))
    }

    /// Puts a recording on the disk as a valid file of all that has been written.
    pub fn sync(&mut self) -> Result<()> {
        match &mut self.container {
            Container::Wav(wav) => wav.sync().map_err(|error| Error::io(&self.path, &error)),
            _ => Ok(()),
        }
    }

    /// Completes the file but for its name. A set of files is finished first and committed after,
    /// so that a full disk leaves none of them.
    pub fn finish(self) -> Result<Finished> {
        let finished = match self.container {
            Container::Wav(wav) => wav.finish(),
            Container::Flac(flac) => flac.finish(),
            Container::Compressed(mut encoder) => encoder.finish(),
        };
        finished.map_err(|error| Error::io(&self.path, &error))?;
        let over = self.peak.filter(|&peak| peak > 1.0).map(|peak| {
            format!(
                "its peak is {:.1} dB above full scale, so it will clip when played; lower the gains",
                20.0 * peak.log10()
            )
        });
        let causes = self.warnings.into_iter().chain(self.quantiser.clipping()).chain(over);
        let warnings = causes.map(|cause| Error::new(&self.path, cause).to_string()).collect();
        Ok(Finished { path: self.path, staged: self.staged, warnings })
    }
}

/// A complete file under its temporary name.
#[must_use = "the file is deleted unless it is committed"]
pub struct Finished {
    path: PathBuf,
    staged: Option<Staged>,
    warnings: Vec<String>,
}

impl Finished {
    /// A file of any kind, to be committed with audio files. Its folder must exist.
    pub fn from_bytes(path: &Path, bytes: &[u8]) -> Result<Self> {
        let staged = Staged::create(path).and_then(|(mut file, staged)| file.write_all(bytes).map(|()| staged));
        let staged = staged.map_err(|error| Error::io(path, &error))?;
        Ok(Self { path: path.to_owned(), staged: Some(staged), warnings: Vec::new() })
    }

    /// Where it can be read until it is committed or dropped.
    pub fn temporary_path(&self) -> &Path {
        self.staged.as_ref().map_or(&self.path, Staged::temporary_path)
    }

    /// Gives all the files their names, or leaves all the old ones. Returns warnings about clipping, and about
    /// other files that had those names, which are kept as `NAME.bak`.
    pub fn commit_all(files: impl IntoIterator<Item = Self>) -> Result<Vec<String>> {
        let (mut staged, mut warnings) = (Vec::new(), Vec::new());
        for file in files {
            staged.extend(file.staged.map(|staged| (file.path, staged)));
            warnings.extend(file.warnings);
        }
        warnings.extend(commit_together(staged)?);
        Ok(warnings)
    }

    /// Gives the file its name. Returns the last of those warnings.
    pub fn commit(self) -> Result<Option<String>> {
        Ok(Self::commit_all([self])?.pop())
    }
}
