//! Whatever our own decoders do not take, through the ffmpeg that the user has installed.

mod probe;

use std::io::{self, Cursor, Read};
use std::path::Path;
use std::process::Stdio;

use super::bytes::Bytes;
use super::decode::{Block, CUT_SHORT, ChosenTrack, Decode, NotBuiltIn, TIMING_TOLERANCE_SECONDS};
use super::pcm::{BLOCK_FRAMES, split};
use super::wav;
use crate::Spec;
use crate::error::invalid;
use crate::ffmpeg::{Program, Running, input, without_origin};
use probe::Sound;

/// More than the header of the WAV that ffmpeg writes.
const HEADER_BYTES: u64 = 1024;
const SAMPLE_BYTES: usize = 4;
const CONCEALED: &str = "the file is damaged or cut short, and some of its sound may be missing";

/// Opens `file` with ffmpeg, if `error` is one that ffmpeg could help with.
pub(super) fn take_over(error: io::Error, file: Option<&Path>, track: Option<usize>) -> io::Result<Box<dyn Decode>> {
    let Some(reason) = NotBuiltIn::within(&error) else {
        return Err(error);
    };
    let (Some(file), Some(ffmpeg), Some(ffprobe)) = (file, Program::find("ffmpeg"), Program::find("ffprobe")) else {
        let hope = if matches!(reason, NotBuiltIn::Unknown | NotBuiltIn::Unreadable(_)) { "might" } else { "would" };
        return Err(invalid(format!("{reason}; ffmpeg {hope} read it, if ffmpeg and ffprobe were installed")));
    };
    let decoder = probe::sound(&ffprobe, file, track).and_then(|sound| Ffmpeg::new(&ffmpeg, file, sound, reason));
    match decoder {
        Ok(decoder) => Ok(Box::new(decoder)),
        Err(error) if error.kind() == io::ErrorKind::InvalidData => Err(error),
        Err(_) if matches!(reason, NotBuiltIn::Unknown) => Err(invalid(reason.to_string())),
        Err(error) => Err(invalid(format!("{reason}, and ffmpeg cannot read the file ({error})"))),
    }
}

struct Ffmpeg {
    process: Running,
    sound: Sound,
    spec: Spec,
    /// Bytes of samples that have been received and not passed on.
    raw: Vec<u8>,
    position: i64,
    /// The first fault. ffmpeg also complains at each join or cut that is known already.
    warning: Option<String>,
}

impl Ffmpeg {
    fn new(ffmpeg: &Program, file: &Path, sound: Sound, reason: &NotBuiltIn) -> io::Result<Self> {
        let mut command = ffmpeg.command();
        command.args(["-nostdin", "-nostats", "-guess_layout_max", "0"]);
        if sound.codec.ends_with("ac3") {
            // By default it compresses the dynamics as a television does.
            command.args(["-drc_scale", "0"]);
        }
        // Without the limit, a change from stereo to mono would add 3 dB.
        let mut filter = "aresample=rematrix_maxval=1".to_owned();
        if sound.has_timestamps {
            filter += &format!(":async=1:min_hard_comp={TIMING_TOLERANCE_SECONDS}");
        }
        command.args(input(file)?).args(["-map", &format!("0:a:{}", sound.track.index), "-af", &filter]);
        if let NotBuiltIn::ChangingFormat(Some(widest)) = reason {
            command.args(["-ar", &widest.sample_rate.to_string(), "-ac", &widest.channels.to_string()]);
        }
        command.args(["-map_metadata", "-1", "-c:a", "pcm_f32le", "-f", "wav", "pipe:1"]);

        let (mut process, mut raw) = (Running::start(command, Stdio::null())?, Vec::new());
        process.output().take(HEADER_BYTES).read_to_end(&mut raw)?;
        let header = wav::contents(&mut Bytes::new(Box::new(Cursor::new(raw.clone())))?, &mut Vec::new());
        let Ok(wav::Contents::Pcm(layout)) = header else {
            return Err(process.finish().err().unwrap_or_else(|| io::Error::other("it gave no audio")));
        };
        raw.drain(..raw.len().min(layout.offset as usize));
        let warning = match reason {
            NotBuiltIn::ChangingFormat(_) => Some(NotBuiltIn::conversion_to(layout.spec)),
            NotBuiltIn::CutShort => Some(CUT_SHORT.to_owned()),
            _ => sound.is_cut_short.then(|| CUT_SHORT.to_owned()),
        };
        let position = (sound.start_seconds * f64::from(layout.spec.sample_rate)).round() as i64;
        Ok(Self { process, sound, spec: layout.spec, raw, position, warning })
    }

    fn finish(&mut self) -> io::Result<()> {
        let log = self
            .process
            .finish()
            .map_err(|error| invalid(format!("ffmpeg could not read all of the file ({error})")))?;
        // While it looks at the file, ffmpeg also decodes a little of the picture.
        let is_about_sound =
            |line: &&String| !self.sound.other_codecs.iter().any(|codec| line.starts_with(&format!("[{codec} @")));
        let complaint = log.errors.iter().find(is_about_sound).map(|line| match without_origin(line) {
            text if text.contains("ended prematurely") || text.contains("partial file") => CUT_SHORT.to_owned(),
            text => format!("ffmpeg skipped a part that it could not decode ({text})"),
        });
        let is_concealed = |line: &String| {
            line.contains("Packet corrupt") || self.sound.is_unbroken && line.contains("audio samples of silence")
        };
        let concealed = log.notes.iter().any(is_concealed).then(|| CONCEALED.to_owned());
        self.warning = self.warning.take().or(complaint).or(concealed);
        Ok(())
    }
}

impl Decode for Ffmpeg {
    fn spec(&self) -> Spec {
        self.spec
    }

    fn frames(&self) -> Option<u64> {
        self.sound.seconds.map(|seconds| (seconds * f64::from(self.spec.sample_rate)) as u64)
    }

    fn read(&mut self, block: &mut Block) -> io::Result<Option<i64>> {
        let frame_bytes = self.spec.channels * SAMPLE_BYTES;
        self.process.output().take(BLOCK_FRAMES * frame_bytes as u64).read_to_end(&mut self.raw)?;
        let (first, frames) = (self.position, self.raw.len() / frame_bytes);
        if frames == 0 {
            return self.finish().map(|()| None);
        }
        split(&self.raw, block, f32::from_le_bytes);
        self.raw.drain(..frames * frame_bytes);
        self.position = first.saturating_add(frames as i64);
        Ok(Some(first))
    }

    fn warnings(&self) -> Vec<String> {
        Vec::from_iter(self.warning.clone())
    }

    fn track(&self) -> ChosenTrack {
        self.sound.track
    }
}
