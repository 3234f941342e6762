//! The files that one separation leaves: all of them, or none.

use std::path::{Path, PathBuf};

use anyhow::Result;
use unbraid_files::{
    Encoding, Finished, MAX_FILE_CHANNELS, Metadata, NewFolder, Reader, Spec, Writer, check_writable,
    is_standard_stream, stem_file_names,
};

use crate::plot::Spectrogram;

/// Where the results of one input go.
#[derive(Clone, Default)]
pub struct Outputs {
    /// A folder, for one file a source.
    pub stems: Option<PathBuf>,
    pub remix: Option<PathBuf>,
    /// A PNG of the spectrogram.
    pub plot: Option<PathBuf>,
    /// Who talks when, as text.
    pub turns: Option<PathBuf>,
    pub encoding: Encoding,
}

impl Outputs {
    pub fn stem_paths(&self, names: &[String]) -> Vec<PathBuf> {
        let Some(folder) = &self.stems else {
            return Vec::new();
        };
        stem_file_names(names, self.encoding.extension()).iter().map(|name| folder.join(name)).collect()
    }

    /// Every file that will be written.
    pub fn paths(&self, names: &[String]) -> Vec<PathBuf> {
        self.stem_paths(names)
            .into_iter()
            .chain([&self.remix, &self.plot, &self.turns].into_iter().flatten().cloned())
            .collect()
    }

    /// Creates the folders and tries every name, so that a mistake shows before the work.
    pub fn prepare(&self, names: &[String]) -> Result<Folders> {
        let mut folders = Folders::default();
        let remix = self.remix.clone().filter(|path| !is_standard_stream(path));
        for path in (Self { remix: remix.clone(), ..self.clone() }).paths(names) {
            folders.0.push(NewFolder::for_file(&path)?);
            check_writable(&path)?;
        }
        if let Some(remix) = remix {
            Writer::try_out(&remix, Spec::new(48_000, 1), self.encoding.for_file(&remix)?, &Metadata::default())?;
        }
        Ok(folders)
    }
}

/// Output folders, which go again if they are new and nothing was put in them.
#[derive(Default)]
pub struct Folders(Vec<NewFolder>);

impl Folders {
    pub fn append(&mut self, mut later: Self) {
        self.0.append(&mut later.0);
    }
}

impl Drop for Folders {
    fn drop(&mut self) {
        // A later folder may lie inside an earlier one.
        self.0.reverse();
    }
}

/// Takes stems block by block. Nothing appears under its own name until [`finish`](Self::finish).
pub struct StemWriter {
    stems: Vec<Writer>,
    remix: Option<Writer>,
    plot: Option<(Spectrogram, PathBuf)>,
    texts: Vec<Finished>,
    channels: usize,
    _folders: Folders,
}

impl StemWriter {
    /// The files have the format and the metadata of `input`. Its `frames`, if known, set the plot's resolution.
    pub fn create(outputs: &Outputs, names: &[String], input: &Reader, frames: Option<u64>) -> Result<Self> {
        let (folders, spec, metadata) = (outputs.prepare(names)?, input.spec(), input.metadata());
        let create = |path: &PathBuf| Writer::create_keeping(path, spec, outputs.encoding.for_file(path)?, &metadata);
        Ok(Self {
            stems: outputs.stem_paths(names).iter().map(create).collect::<Result<_, _>>()?,
            remix: outputs.remix.as_ref().map(create).transpose()?.map(Writer::warning_of_peaks),
            plot: outputs.plot.clone().map(|path| (Spectrogram::new(names, spec.sample_rate, frames), path)),
            texts: Vec::new(),
            channels: spec.channels,
            _folders: folders,
        })
    }

    /// Adds a text file to those that appear together.
    pub fn add_text(&mut self, path: &Path, text: &str) -> Result<()> {
        self.texts.push(Finished::from_bytes(path, text.as_bytes())?);
        Ok(())
    }

    /// Appends `stem(source, channel)` and `remix(channel)`, which all have one length.
    pub fn write<'a>(
        &mut self,
        stem: impl Fn(usize, usize) -> &'a [f32],
        remix: impl Fn(usize) -> &'a [f32],
    ) -> Result<()> {
        let count = self.channels;
        let gather = |channel: &dyn Fn(usize) -> &'a [f32]| -> [&[f32]; MAX_FILE_CHANNELS] {
            std::array::from_fn(|index| if index < count { channel(index) } else { &[] })
        };
        for (source, writer) in self.stems.iter_mut().enumerate() {
            writer.write(&gather(&|channel| stem(source, channel))[..count])?;
        }
        if let Some(writer) = &mut self.remix {
            writer.write(&gather(&remix)[..count])?;
        }
        if let Some((plot, _)) = &mut self.plot {
            plot.push(count, stem);
        }
        Ok(())
    }

    /// Appends `stems[source][channel]`, and their sum under linear `gains` as the remix.
    pub fn write_with_gains(&mut self, stems: &[impl AsRef<[Vec<f32>]>], gains: &[f32]) -> Result<()> {
        let stem = |source: usize, channel: usize| stems[source].as_ref()[channel].as_slice();
        let mix = |channel: usize| -> Vec<f32> {
            let sample =
                |frame: usize| (0..stems.len()).map(|source| gains[source] * stem(source, channel)[frame]).sum();
            (0..stem(0, channel).len()).map(sample).collect()
        };
        let remix: Vec<_> = self.remix.iter().flat_map(|_| (0..self.channels).map(mix)).collect();
        self.write(stem, |channel| &remix[channel])
    }

    /// Returns warnings about clipping.
    pub fn finish(self) -> Result<Vec<String>> {
        self.finish_with(|path, plot| plot.stage(path))
    }

    /// The same, with `draw` to add to the spectrogram.
    pub fn finish_with(self, draw: impl FnOnce(&Path, Spectrogram) -> Result<Finished>) -> Result<Vec<String>> {
        let mut finished: Vec<_> =
            self.stems.into_iter().chain(self.remix).map(Writer::finish).collect::<Result<_, _>>()?;
        finished.extend(self.texts);
        if let Some((plot, path)) = self.plot {
            finished.push(draw(&path, plot)?);
        }
        Ok(Finished::commit_all(finished)?)
    }
}
