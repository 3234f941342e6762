//! The tags, the timecode and the picture of a file that is neither WAV nor FLAC, by ffprobe.

use std::path::Path;

use serde_json::Value;

use super::{Metadata, Picture};
use crate::ffmpeg::{Program, is_picture, list, number, text};

pub(super) fn metadata(file: &Path) -> Option<Metadata> {
    let entries = "format=format_name:format_tags:stream=index,codec_type,start_time,r_frame_rate:stream_tags:\
                   stream_disposition";
    let answer = Program::find("ffprobe")?.ask(file, &["-show_entries", entries]).ok()?;
    let (format, streams) = (&answer["format"], list(&answer["streams"]));
    // Ogg keeps its tags in the stream.
    let tagged = streams.first().filter(|_| format["format_name"] == "ogg").unwrap_or(format);
    let tags = tagged["tags"].as_object().into_iter().flatten();
    let picture = streams.iter().find(is_picture);
    let timecode = streams.iter().chain([format]).find_map(|part| tag(part, "timecode"));
    Some(Metadata {
        timecode: timecode.zip(picture).and_then(|(code, picture)| seconds(code, text(&picture["r_frame_rate"]))),
        picture: picture.map(|picture| Picture {
            file: file.to_owned(),
            stream: picture["index"].as_u64().unwrap_or(0),
            start_seconds: number(&picture["start_time"]).unwrap_or(0.0),
            is_cut: false,
        }),
        ..Metadata::of_tags(tags.map(|(name, value)| (name.clone(), text(value).to_owned())))
    })
}

fn tag<'a>(part: &'a Value, name: &str) -> Option<&'a str> {
    part["tags"].as_object()?.iter().find(|(own, _)| own.eq_ignore_ascii_case(name))?.1.as_str()
}

/// The real time of `01:00:00:00`, or of the drop-frame `01:00:00;00`, at a `rate` such as `30000/1001`.
fn seconds(timecode: &str, rate: &str) -> Option<f64> {
    let fields: Option<Vec<u16>> = timecode.split([':', ';', '.']).map(|field| field.parse().ok()).collect();
    let [hours, minutes, seconds, frames] = <[u16; 4]>::try_from(fields?).ok()?.map(f64::from);
    let (pictures, per) = rate.split_once('/')?;
    let rate = pictures.parse::<f64>().ok()? / per.parse::<f64>().ok()?;
    let minutes = 60.0 * hours + minutes;
    // Two numbers in 30 are skipped each minute, but for every tenth.
    let skipped = (rate / 15.0).round() * (minutes - (minutes / 10.0).floor());
    let skipped = if timecode.contains([';', '.']) { skipped } else { 0.0 };
    Some(((60.0 * minutes + seconds) * rate.round() + frames - skipped) / rate).filter(|seconds| seconds.is_finite())
}
