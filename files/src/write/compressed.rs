//! MP3, AAC and Opus, alone or with a video's picture, through the ffmpeg that the user has installed.

use std::io::{self, Write};
use std::path::Path;
use std::process::{ChildStdin, Command, Stdio};

use super::Compressed;
use crate::error::invalid;
use crate::ffmpeg::{Program, Running, address, input};
use crate::metadata::Picture;
use crate::originals::ENCODED_BY;
use crate::{Metadata, Spec};

/// Windows allows a command line 32,000 characters.
const MAX_TAG_BYTES: usize = 16_000;

pub(super) struct Encoder {
    input: Option<ChildStdin>,
    process: Running,
    interleaved: Vec<u8>,
}

impl Encoder {
    /// A trial takes only the first picture of a video.
    pub(super) fn new(
        file: &Path,
        spec: Spec,
        format: Compressed,
        kept: &Metadata,
        is_trial: bool,
    ) -> io::Result<Self> {
        let name = format.extension().to_uppercase();
        // Without ffprobe, a video would lose its picture.
        let ffmpeg = Program::find("ffmpeg").filter(|_| !format.is_video() || Program::find("ffprobe").is_some());
        let missing = || invalid(format!("writing {name} needs ffmpeg; install it, or end the name in .wav or .flac"));
        let most = if format == Compressed::Mp3 { 2 } else { 8 };
        if spec.channels > most {
            return Err(invalid(format!("{name} holds {most} channels at most, not {}; use WAV", spec.channels)));
        }
        let mut command = ffmpeg.ok_or_else(missing)?.command();
        command.args(["-nostats", "-y", "-f", "f32le", "-ar", &spec.sample_rate.to_string()]);
        if spec.channels > 2 && spec.channel_mask.count_ones() as usize == spec.channels {
            command.args(["-channel_layout", &format!("{:#x}", spec.channel_mask)]);
        }
        command.args(["-ac", &spec.channels.to_string(), "-i", "pipe:0"]);
        match kept.picture.as_ref().filter(|_| format.is_video()) {
            Some(picture) => add_picture(&mut command, picture, is_trial)?,
            None => add_tags(&mut command, kept),
        }
        add_format(&mut command, format, spec);
        command.arg(address(file)?);
        let mut process = Running::start(command, Stdio::piped())?;
        Ok(Self { input: process.take_input(), process, interleaved: Vec::new() })
    }

    pub(super) fn write(&mut self, channels: &[impl AsRef<[f32]>]) -> io::Result<()> {
        self.interleaved.clear();
        for frame in 0..channels.first().map_or(0, |channel| channel.as_ref().len()) {
            for sample in channels.iter().map(|channel| channel.as_ref()[frame]) {
                self.interleaved.extend(if sample.is_finite() { sample } else { 0.0 }.to_le_bytes());
            }
        }
        let written = self.input.as_mut().map_or(Ok(()), |input| input.write_all(&self.interleaved));
        // The pipe breaks when ffmpeg fails, and its log says why.
        written.map_err(|broken| self.finish().err().unwrap_or(broken))
    }

    pub(super) fn finish(&mut self) -> io::Result<()> {
        self.input = None;
        let failure = |cause: &dyn std::fmt::Display| invalid(format!("ffmpeg could not write the file ({cause})"));
        let log = self.process.finish().map_err(|error| failure(&error))?;
        // Some versions report a full disk at the end, and yet succeed.
        let is_fatal = |line: &&String| line.contains("Error writing") || line.contains("Error closing");
        log.errors.iter().find(is_fatal).map_or(Ok(()), |line| Err(failure(line)))
    }
}

fn add_picture(command: &mut Command, picture: &Picture, is_trial: bool) -> io::Result<()> {
    if picture.is_cut {
        return Err(invalid(
            "a region of a video cannot be copied exactly; take the whole file, or write its sound alone",
        ));
    }
    // The sound starts at 0, and so must the picture, whatever the file's own clock says.
    command.args(["-copyts", "-itsoffset", &format!("{:.6}", -picture.start_seconds)]).args(input(&picture.file)?);
    command.args(["-map", &format!("1:{}", picture.stream), "-map", "0:a", "-c:v", "copy", "-map_metadata", "1"]);
    if is_trial {
        command.args(["-frames:v", "1"]);
    }
    Ok(())
}

fn add_tags(command: &mut Command, kept: &Metadata) {
    let mut room = MAX_TAG_BYTES;
    for tag in kept.tags.iter().map(|(name, value)| format!("{name}={value}").replace('\0', "")) {
        if let Some(left) = room.checked_sub(tag.len()) {
            room = left;
            command.args(["-metadata", &tag]);
        }
    }
}

fn add_format(command: &mut Command, format: Compressed, spec: Spec) {
    let (muxer, codec, kilobits) = match format {
        Compressed::Mp3 => ("mp3", "libmp3lame", 64 + 64 * spec.channels),
        Compressed::M4a => ("ipod", "aac", 96 * spec.channels),
        Compressed::Mp4 => ("mp4", "aac", 128 * spec.channels),
        Compressed::Mov => ("mov", "aac", 128 * spec.channels),
        Compressed::Opus => ("opus", "libopus", 64 * spec.channels),
        Compressed::Mkv => ("matroska", "libopus", 96 * spec.channels),
        Compressed::Webm => ("webm", "libopus", 96 * spec.channels),
    };
    command.args(["-f", muxer, "-c:a", codec, "-b:a", &format!("{kilobits}k")]);
    // The same sound then gives the same bytes: Ogg and Matroska would draw their stream numbers at random.
    command.args(["-fflags", "+bitexact"]);
    let mut mark = "encoded_by";
    if format == Compressed::Mp3 {
        // LAME turns the sound down by this much at 192 kbit/s and at less. Podcast hosts ask for these rates and tags.
        let scale = if kilobits == 192 { 0.97 } else { 0.95 };
        let rate = if spec.sample_rate.is_multiple_of(48_000) { "48000" } else { "44100" };
        command.args(["-af", &format!("volume=1/{scale}"), "-ar", rate, "-id3v2_version", "3"]);
    } else if codec == "aac" {
        command.args(["-movflags", "+faststart"]);
        // QuickTime has no tag for it that ffmpeg leaves alone, so there the sound track's name says it.
        command.args(["-metadata:s:a", &format!("handler_name={ENCODED_BY}")]);
        mark = "encoding_tool";
    }
    command.args(["-metadata", &format!("{mark}={ENCODED_BY}")]);
}
