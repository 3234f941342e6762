//! An audio file as the window holds it: its outline in memory, and its samples on the disk.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use tempfile::TempDir;
use unbraid::Progress;
use unbraid_files::{Clip, Encoding, Error, Reader, Spec, Writer};

pub const FRAMES_PER_PEAK: usize = 128;

/// If the file has a picture, the ending of an export that keeps it.
pub fn video_extension(reader: &Reader) -> Option<&'static str> {
    let own = reader.path().extension().unwrap_or_default();
    let known = ["mov", "mkv", "webm"].into_iter().find(|known| own.eq_ignore_ascii_case(known));
    reader.metadata().has_picture().then(|| known.unwrap_or("mp4"))
}

pub struct Recording {
    pub path: PathBuf,
    /// The file itself, or if it is compressed a decoded copy, in which any frame is found at once.
    pub seekable_path: PathBuf,
    pub spec: Spec,
    pub frames: u64,
    /// The largest sample of each [`FRAMES_PER_PEAK`] frames.
    pub peaks: Vec<f32>,
    pub warnings: Vec<String>,
    pub video_extension: Option<&'static str>,
    _scratch: Option<TempDir>,
}

impl Recording {
    pub fn load(path: &Path, progress: Progress) -> Result<Self> {
        let mut reader = Reader::open(path)?;
        let scratch =
            (!reader.seeks_directly()).then(|| tempfile::Builder::new().prefix("unbraid-").tempdir()).transpose();
        let scratch = scratch.map_err(|error| Error::io(&std::env::temp_dir(), &error))?;
        let seekable_path = scratch.as_ref().map_or(path.to_owned(), |folder| folder.path().join("decoded.wav"));
        let spec = reader.spec();
        let mut copy = scratch.as_ref().map(|_| Writer::create(&seekable_path, spec, Encoding::Float)).transpose()?;

        let (mut peaks, mut frames) = (Vec::new(), 0);
        while let Some(block) = reader.read()? {
            peaks.resize((frames + block[0].len()).div_ceil(FRAMES_PER_PEAK), 0.0f32);
            for (frame, sample) in block.iter().flat_map(|channel| (frames..).zip(channel)) {
                let peak = &mut peaks[frame / FRAMES_PER_PEAK];
                *peak = peak.max(sample.abs().min(1.0));
            }
            frames += block[0].len();
            copy.iter_mut().try_for_each(|copy| copy.write(block))?;
            ensure!(progress(reader.progress()).is_continue(), unbraid::Error::Cancelled);
        }
        if let Some(copy) = copy {
            copy.finish()?.commit()?;
        }
        Ok(Self {
            path: path.to_owned(),
            seekable_path,
            spec,
            frames: frames as u64,
            peaks,
            warnings: reader.warnings(),
            video_extension: video_extension(&reader),
            _scratch: scratch,
        })
    }

    pub fn clip(&self) -> Clip {
        Clip::whole(&self.seekable_path)
    }

    pub fn seconds_at(&self, frame: u64) -> f64 {
        frame as f64 / f64::from(self.spec.sample_rate)
    }
}
