//! Asks ffprobe which sound tracks a file has, and where one starts against the picture.

use std::io;
use std::path::Path;

use crate::error::invalid;
use crate::ffmpeg::{Program, is_picture, list, number, text};
use crate::read::decode::ChosenTrack;

/// Below this, of 100, ffprobe itself calls its finding a guess.
const LEAST_SCORE: u64 = 25;
/// Formats that hold no sound, but name other files to be read.
const PLAYLISTS: [&str; 4] = ["concat", "dash", "hls", "imf"];
/// Formats that stamp their packets even with no picture. In the others, times are only counted.
const STAMPED: [&str; 5] = ["matroska", "mov", "mpegts", "flv", "asf"];
/// A transport stream is whole packets of one of these sizes.
const TRANSPORT_PACKET_BYTES: [u64; 3] = [188, 192, 204];

pub(super) struct Sound {
    pub track: ChosenTrack,
    pub codec: String,
    /// What ffmpeg's log calls the decoders of the other streams.
    pub other_codecs: Vec<String>,
    pub has_timestamps: bool,
    /// Whether the sound has no pauses, so that a gap is damage.
    pub is_unbroken: bool,
    pub is_cut_short: bool,
    /// From the first picture to the first sample.
    pub start_seconds: f64,
    pub seconds: Option<f64>,
}

pub(super) fn sound(ffprobe: &Program, file: &Path, wanted: Option<usize>) -> io::Result<Sound> {
    let entries = "format=format_name,probe_score,duration:stream=codec_type,codec_name,start_time:stream_disposition";
    let answer = ffprobe.ask(file, &["-show_entries", entries])?;
    let (format, streams) = (&answer["format"], list(&answer["streams"]));
    let is_one_of = |names: &[&str]| text(&format["format_name"]).split(',').any(|name| names.contains(&name));
    if is_one_of(&PLAYLISTS) {
        return Err(invalid("this is a playlist; give the files that it names"));
    }
    if format["probe_score"].as_u64().is_some_and(|score| score < LEAST_SCORE) || is_one_of(&["tty"]) {
        return Err(io::Error::other("it could only guess at the format"));
    }
    let sounds: Vec<_> = streams.iter().filter(|stream| stream["codec_type"] == "audio").collect();
    let defaults: Vec<_> = sounds.iter().map(|stream| stream["disposition"]["default"] == 1).collect();
    let track = ChosenTrack::among(&defaults, wanted)?;
    let picture = streams.iter().find(is_picture);
    let start_seconds = match picture.and_then(|picture| number(&picture["start_time"])) {
        Some(picture_start) => {
            let sound_start = first_sample_time(ffprobe, file, track)?.or(number(&sounds[track.index]["start_time"]));
            sound_start.map_or(0.0, |start| start - picture_start)
        }
        None => 0.0,
    };
    let pictures = streams.iter().filter(|stream| stream["codec_type"] != "audio");
    let bytes = file.metadata()?.len();
    Ok(Sound {
        track,
        codec: text(&sounds[track.index]["codec_name"]).to_owned(),
        other_codecs: pictures.map(|stream| text(&stream["codec_name"])).chain(["NULL"]).map(str::to_owned).collect(),
        has_timestamps: picture.is_some() || is_one_of(&STAMPED),
        is_unbroken: is_one_of(&["asf"]) && picture.is_none(),
        is_cut_short: is_one_of(&["mpegts"]) && !TRANSPORT_PACKET_BYTES.iter().any(|&size| bytes.is_multiple_of(size)),
        start_seconds,
        seconds: number(&format["duration"]),
    })
}

/// A stream's own start time may be that of the encoder's delay, or of a packet that does not decode.
fn first_sample_time(ffprobe: &Program, file: &Path, track: ChosenTrack) -> io::Result<Option<f64>> {
    let (stream, entry) = (format!("a:{}", track.index), "best_effort_timestamp_time");
    let flags = ["-select_streams", &stream, "-read_intervals", "%+#64", "-show_entries", &format!("frame={entry}")];
    Ok(list(&ffprobe.ask(file, &flags)?["frames"]).first().and_then(|frame| number(&frame[entry])))
}
