//! A session's `[[mix]]` table, and the values that it shares with the flags of `unbraid mix`.

use std::fmt::{self, Display, Formatter};
use std::ops::RangeInclusive;

use unbraid::MAX_SOURCES;

use super::entry::{Entry, Result};
use super::write::{Quoted, gains, line, marks, path};
use super::{Fault, Located, Mark, parse_amount_db, unknown_name};
use crate::quantity::{LOUDNESS, parse_quantity};
use crate::{Encoding, MAX_FILE_CHANNELS, Region, parse_time};

const KEYS: &[&str] = &[
    "output",
    "stems",
    "turns",
    "format",
    "loudness",
    "align",
    "bleed",
    "noise",
    "reverb",
    "level",
    "soundcheck",
    "gain",
    "track",
];
const TRACK_KEYS: &[&str] = &["input", "region", "sound_track", "channel", "music", "leave", "start", "names", "mark"];

/// Spoken podcasts, streaming video, and EBU R 128.
pub const NAMED_LOUDNESS: [(&str, f32); 3] = [("podcast", -16.0), ("video", -14.0), ("broadcast", -23.0)];
const LOUDNESS_RANGE: RangeInclusive<f64> = -40.0..=-6.0;
/// As for a gap in a file: a slip of the hand must not fill a disk with silence.
const MAX_START_HOURS: f64 = 6.0;

/// Tracks that become one episode. Whatever it leaves open is as `unbraid mix` has it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mixdown {
    /// Never empty.
    pub tracks: Vec<TrackTable>,
    pub output: Option<Located<String>>,
    pub stems: Option<Located<String>>,
    pub turns: Option<Located<String>>,
    pub encoding: Option<Encoding>,
    /// `Some(None)` is off.
    pub loudness: Option<Option<f32>>,
    pub align: Option<bool>,
    pub bleed_db: Option<f32>,
    pub noise_db: Option<f32>,
    pub reverb_db: Option<f32>,
    pub level_db: Option<f32>,
    pub soundcheck: Option<Located<String>>,
    pub gains: Vec<(Located<String>, f32)>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct TrackTable {
    pub input: Located<String>,
    pub region: Option<Region>,
    /// From 1.
    pub sound_track: Option<usize>,
    /// From 0, though the file counts from 1.
    pub channel: Option<usize>,
    pub is_music: bool,
    pub leave: bool,
    pub start_seconds: Option<f64>,
    /// One for each voice, and the same for voices that are one talker. With none, it is named after the file.
    pub names: Vec<String>,
    pub marks: Vec<Mark>,
}

fn is_off(text: &str) -> bool {
    text.trim().eq_ignore_ascii_case("off")
}

/// Reads `-16`, `16 LUFS`, `podcast` and so on, or `off`.
pub fn parse_loudness(text: &str) -> std::result::Result<Option<f32>, String> {
    let named = NAMED_LOUDNESS.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim())).map(|named| named.1);
    let number = parse_quantity(text, LOUDNESS).map(|lufs| -lufs.abs());
    match named.or(number.filter(|lufs| LOUDNESS_RANGE.contains(lufs)).map(|lufs| lufs as f32)) {
        None if !is_off(text) => {
            Err(format!("\"{text}\" is not a loudness; give -40 to -6 LUFS, podcast, video, broadcast or off"))
        }
        lufs => Ok(lufs),
    }
}

/// Reads how far a step may go, in dB. `off` is 0.
pub fn parse_limit_db(text: &str) -> std::result::Result<f32, String> {
    if is_off(text) { Ok(0.0) } else { parse_amount_db(text).map_err(|cause| cause + ", or off") }
}

/// Reads a time that may be negative.
pub fn parse_start(text: &str) -> std::result::Result<f64, String> {
    let (text, sign) = text.trim().strip_prefix(['-', '−']).map_or((text.trim(), 1.0), |rest| (rest, -1.0));
    let seconds = parse_time(text.trim_start_matches('+')).filter(|&seconds| seconds <= 3600.0 * MAX_START_HOURS);
    seconds
        .map(|seconds| sign * seconds)
        .ok_or(format!("give a time within {MAX_START_HOURS} hours, as in 1:30 or -12.5"))
}

pub(super) fn mixdown(entry: &Entry) -> Result<Mixdown> {
    let table = entry.table_of(KEYS)?;
    let tracks = table.list("track")?;
    if !(1..=MAX_FILE_CHANNELS).contains(&tracks.len()) {
        return Err(Fault::at(entry.line, format!("a mix needs 1 to {MAX_FILE_CHANNELS} [[mix.track]] tables")));
    }
    let limit = |key| table.read(key, |entry| entry.parsed(parse_limit_db));
    Ok(Mixdown {
        tracks: tracks.iter().map(track).collect::<Result<_>>()?,
        output: table.read("output", Entry::path)?,
        stems: table.read("stems", Entry::path)?,
        turns: table.read("turns", Entry::path)?,
        encoding: table.read("format", |entry| entry.parsed(parse_encoding))?,
        loudness: table.read("loudness", |entry| entry.parsed(parse_loudness))?,
        align: table.read("align", Entry::flag)?,
        bleed_db: limit("bleed")?,
        noise_db: limit("noise")?,
        reverb_db: limit("reverb")?,
        level_db: limit("level")?,
        soundcheck: table.read("soundcheck", Entry::path)?,
        gains: table.read("gain", Entry::gains)?.unwrap_or_default(),
    })
}

fn parse_encoding(text: &str) -> std::result::Result<Encoding, String> {
    let found = Encoding::NAMED.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
    found.map(|named| named.1).ok_or_else(|| unknown_name("format", text, &Encoding::NAMED.map(|named| named.0)))
}

fn track(entry: &Entry) -> Result<TrackTable> {
    let table = entry.table_of(TRACK_KEYS)?;
    let from_one = |entry: &Entry| {
        entry.text()?.parse().ok().filter(|&number: &usize| number > 0).ok_or_else(|| entry.fault("must be 1 or more"))
    };
    let is_music = table.read("music", Entry::flag)?.unwrap_or(false);
    let most = if is_music { 1 } else { MAX_SOURCES };
    let names = |entry: &Entry| match entry.paths()? {
        names if names.len() > most => Err(entry.fault(format_args!("may have {most} at most for this track"))),
        names => Ok(names.into_iter().map(|name| name.value).collect()),
    };
    Ok(TrackTable {
        input: table.require("input")?.path()?,
        region: table.read("region", |entry| entry.parsed(str::parse))?,
        sound_track: table.read("sound_track", from_one)?,
        channel: table.read("channel", from_one)?.map(|number| number - 1),
        is_music,
        leave: table.read("leave", Entry::flag)?.unwrap_or(false),
        marks: table.list("mark")?.iter().map(Entry::mark).collect::<Result<_>>()?,
        start_seconds: table.read("start", |entry| entry.parsed(parse_start))?,
        names: table.read("names", names)?.unwrap_or_default(),
    })
}

impl Display for Mixdown {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "\n[[mix]]")?;
        path(f, "output", self.output.as_ref())?;
        path(f, "stems", self.stems.as_ref())?;
        path(f, "turns", self.turns.as_ref())?;
        line(
            f,
            "format",
            Encoding::NAMED.iter().find(|named| Some(named.1) == self.encoding).map(|named| Quoted(named.0)),
        )?;
        line(f, "loudness", self.loudness.map(|lufs| lufs.map_or("\"off\"".to_owned(), |lufs| lufs.to_string())))?;
        line(f, "align", self.align)?;
        line(f, "bleed", self.bleed_db)?;
        line(f, "noise", self.noise_db)?;
        line(f, "reverb", self.reverb_db)?;
        line(f, "level", self.level_db)?;
        path(f, "soundcheck", self.soundcheck.as_ref())?;
        gains(f, &self.gains)?;
        for track in &self.tracks {
            writeln!(f, "\n[[mix.track]]")?;
            path(f, "input", Some(&track.input))?;
            let end = |region: Region| region.end.map(|end| end.to_string()).unwrap_or_default();
            line(f, "region", track.region.map(|region| format!("\"{}-{}\"", region.start, end(region))))?;
            line(f, "sound_track", track.sound_track)?;
            line(f, "channel", track.channel.map(|channel| channel + 1))?;
            line(f, "music", track.is_music.then_some(true))?;
            line(f, "leave", track.leave.then_some(true))?;
            line(f, "start", track.start_seconds)?;
            let names = Vec::from_iter(track.names.iter().map(|name| Quoted(name).to_string()));
            line(f, "names", (!names.is_empty()).then(|| format!("[{}]", names.join(", "))))?;
            marks(f, "mix.track.mark", &track.marks)?;
        }
        Ok(())
    }
}
