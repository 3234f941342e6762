//! Asks ffprobe which sound tracks a file has, and where one starts against the picture.

use std::io::{self, Read};
use std::path::Path;

use serde_json::Value;

use super::program::{self, Program, Running};
use crate::error::invalid;
use crate::read::decode::ChosenTrack;

/// Below this, of 100, ffprobe itself calls its finding a guess.
const LEAST_SCORE: u64 = 25;
/// Formats that hold no sound, but name other files to be read.
const PLAYLISTS: [&str; 4] = ["concat", "dash", "hls", "imf"];
/// Formats that stamp their packets even with no picture. In the others, times are only counted.
const STAMPED: [&str; 5] = ["matroska", "mov", "mpegts", "flv", "asf"];
const MAX_ANSWER_BYTES: u64 = 16 << 20;

pub(super) struct Sound {
    pub track: ChosenTrack,
    pub codec: String,
    /// What ffmpeg's log calls the decoders of the other streams.
    pub other_codecs: Vec<String>,
    pub has_timestamps: bool,
    /// From the first picture to the first sample.
    pub start_seconds: f64,
    pub seconds: Option<f64>,
}

pub(super) fn sound(ffprobe: &Program, file: &Path, wanted: Option<usize>) -> io::Result<Sound> {
    let entries = "format=format_name,probe_score,duration:stream=codec_type,codec_name,start_time:stream_disposition";
    let answer = ask(ffprobe, file, &["-show_entries", entries])?;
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
    let is_picture = |stream: &&Value| stream["codec_type"] == "video" && stream["disposition"]["attached_pic"] != 1;
    let picture = streams.iter().find(is_picture);
    let start_seconds = match picture.and_then(|picture| number(&picture["start_time"])) {
        Some(picture_start) => {
            let sound_start = first_sample_time(ffprobe, file, track)?.or(number(&sounds[track.index]["start_time"]));
            sound_start.map_or(0.0, |start| start - picture_start)
        }
        None => 0.0,
    };
    let pictures = streams.iter().filter(|stream| stream["codec_type"] != "audio");
    Ok(Sound {
        track,
        codec: text(&sounds[track.index]["codec_name"]).to_owned(),
        other_codecs: pictures.map(|stream| text(&stream["codec_name"])).chain(["NULL"]).map(str::to_owned).collect(),
        has_timestamps: picture.is_some() || is_one_of(&STAMPED),
        start_seconds,
        seconds: number(&format["duration"]),
    })
}

/// A stream's own start time may be that of the encoder's delay, or of a packet that does not decode.
fn first_sample_time(ffprobe: &Program, file: &Path, track: ChosenTrack) -> io::Result<Option<f64>> {
    let (stream, entry) = (format!("a:{}", track.index), "best_effort_timestamp_time");
    let flags = ["-select_streams", &stream, "-read_intervals", "%+#64", "-show_entries", &format!("frame={entry}")];
    Ok(list(&ask(ffprobe, file, &flags)?["frames"]).first().and_then(|frame| number(&frame[entry])))
}

fn ask(ffprobe: &Program, file: &Path, flags: &[&str]) -> io::Result<Value> {
    let mut command = ffprobe.command();
    command.args(flags).args(["-of", "json"]).args(program::input(file)?);
    let (mut process, mut answer) = (Running::start(command)?, Vec::new());
    process.output().take(MAX_ANSWER_BYTES).read_to_end(&mut answer)?;
    process.finish()?;
    serde_json::from_slice(&answer).map_err(io::Error::other)
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn number(value: &Value) -> Option<f64> {
    text(value).parse().ok().filter(|number: &f64| number.is_finite())
}
