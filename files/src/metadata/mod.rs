//! What a recording holds besides its samples, for the outputs that take its place.

mod cues;
pub(crate) mod ixml;
mod probe;

use std::path::{Path, PathBuf};

use crate::{Spec, Timestamp};

/// A WAV chunk's name and body.
pub(crate) type RiffChunk = ([u8; 4], Vec<u8>);

/// The chunks that still hold once the samples have been changed.
pub(crate) const KEPT_CHUNKS: [&[u8; 4]; 7] = [b"bext", b"iXML", b"axml", b"cue ", b"LIST", b"id3 ", b"ID3 "];

/// What a WAV's `INFO` list calls each tag.
const INFO_TAGS: [(&[u8; 4], &str); 8] = [
    (b"INAM", "title"),
    (b"IART", "artist"),
    (b"IPRD", "album"),
    (b"ICMT", "comment"),
    (b"ICRD", "date"),
    (b"IGNR", "genre"),
    (b"ICOP", "copyright"),
    (b"IPRT", "track"),
];

/// How the names start of tags that describe the old file's encoding or level, and would be false of the new.
const STALE_TAGS: [&str; 14] = [
    "encod",
    "major_brand",
    "minor_version",
    "compatible_brands",
    "itunsmpb",
    "itunnorm",
    "replaygain_",
    "r128_",
    "time_reference",
    "timecode",
    "waveformatextensible",
    "duration",
    "tlen",
    "id3v2_priv",
];

/// Markers, tags and the like. The default has none.
#[derive(Clone, Debug, Default)]
pub struct Metadata {
    pub(crate) chunks: Vec<RiffChunk>,
    /// The names are in lower case.
    pub(crate) tags: Vec<(String, String)>,
    /// A video's timecode at the first sample, in seconds since midnight.
    timecode: Option<f64>,
    pub(crate) picture: Option<Picture>,
}

/// A video's pictures.
#[derive(Clone, Debug)]
pub(crate) struct Picture {
    pub file: PathBuf,
    pub stream: u64,
    /// The time of the first, on the file's own clock.
    pub start_seconds: f64,
    /// Whether only a region of the sound is read.
    pub is_cut: bool,
}

impl Metadata {
    pub(crate) fn of_wav(chunks: Vec<RiffChunk>) -> Self {
        let lists = chunks.iter().filter_map(|(id, body)| body.strip_prefix(b"INFO").filter(|_| id == b"LIST"));
        let tag = |(id, value): ([u8; 4], &[u8])| {
            let (_, name) = INFO_TAGS.iter().find(|(known, _)| **known == id)?;
            let value = value.split(|&byte| byte == 0).next()?;
            let latin1 = |_| value.iter().copied().map(char::from).collect();
            Some(((*name).to_owned(), str::from_utf8(value).map_or_else(latin1, str::to_owned)))
        };
        Self { tags: lists.flat_map(split_chunks).filter_map(tag).collect(), chunks, ..Self::default() }
    }

    pub(crate) fn of_tags(tags: impl IntoIterator<Item = (String, String)>) -> Self {
        let tags = tags.into_iter().map(|(name, value)| (name.to_lowercase(), value));
        let tags = tags.filter(|(name, _)| !STALE_TAGS.iter().any(|stale| name.starts_with(stale)));
        Self { tags: tags.collect(), ..Self::default() }
    }

    /// What ffprobe finds, if it is installed.
    pub(crate) fn probed(file: &Path) -> Self {
        probe::metadata(file).unwrap_or_default()
    }

    pub fn has_picture(&self) -> bool {
        self.picture.is_some()
    }

    /// The same for an output in which the sound comes `seconds` later, and whose rate is the second of `rates`.
    /// Markers that fall outside its `frames` are left out.
    pub fn moved(mut self, seconds: f64, rates: [u32; 2], frames: u64) -> Self {
        let [from, to] = rates.map(f64::from);
        cues::shift(&mut self.chunks, seconds * to, to / from, frames);
        self.timecode = self.timecode.map(|timecode| timecode - seconds);
        self.picture.iter_mut().for_each(|picture| picture.start_seconds -= seconds);
        self
    }

    /// The same for a file of just one of the channels, counted from 0.
    pub fn of_channel(mut self, channel: usize) -> Self {
        for (_, body) in self.chunks.iter_mut().filter(|(id, _)| id == b"iXML") {
            ixml::keep_channel(body, channel);
        }
        self
    }

    /// Only the tags and the picture, for a file that does not take a track's place.
    pub fn without_markers(self) -> Self {
        Self { chunks: Vec::new(), ..self }
    }

    /// `spec`, with a video's timecode for its timestamp if it has none.
    pub(crate) fn stamp(&self, spec: Spec) -> Spec {
        let stamp = |seconds: f64| Timestamp::at_seconds(seconds, spec.sample_rate, [0; 18]);
        Spec { timestamp: spec.timestamp.or(self.timecode.map(stamp)), ..spec }
    }

    pub(crate) fn chunk(&self, name: &[u8; 4]) -> Option<&[u8]> {
        self.chunks.iter().find(|(id, _)| id == name).map(|(_, body)| &body[..])
    }

    pub(crate) fn has_markers(&self) -> bool {
        self.chunk(b"cue ").is_some_and(|cues| cues.len() > 4)
    }

    /// All for a WAV's header but the `bext` chunk.
    pub(crate) fn wav_chunks(&self, timestamp: Option<Timestamp>) -> Vec<u8> {
        let mut bytes = Vec::new();
        for (id, body) in self.chunks.iter().filter(|(id, _)| id != b"bext") {
            let mut body = body.clone();
            if let (b"iXML", Some(timestamp)) = (id, timestamp) {
                ixml::set_time_reference(&mut body, timestamp.frames_since_midnight);
            }
            bytes.extend(riff_chunk(id, &body));
        }
        let entry = |(id, name): &(&[u8; 4], &str)| {
            let (_, value) =
                self.tags.iter().find(|(own, _)| own == name || *name == "track" && own == "tracknumber")?;
            Some(riff_chunk(id, &[value.as_bytes(), &[0]].concat()))
        };
        let entries: Vec<u8> = INFO_TAGS.iter().filter_map(entry).flatten().collect();
        if self.chunks.is_empty() && !entries.is_empty() {
            bytes.extend(riff_chunk(b"LIST", &[b"INFO", &entries[..]].concat()));
        }
        bytes
    }
}

/// A chunk as it is stored, with its padding.
pub(crate) fn riff_chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

/// The names and bodies of the chunks in `bytes`, as far as they are whole.
pub(crate) fn split_chunks(mut bytes: &[u8]) -> impl Iterator<Item = ([u8; 4], &[u8])> {
    std::iter::from_fn(move || {
        let (id, rest) = bytes.split_first_chunk()?;
        let (size, rest) = rest.split_first_chunk()?;
        let (body, rest) = rest.split_at_checked(u32::from_le_bytes(*size) as usize)?;
        bytes = rest.get(body.len() % 2..).unwrap_or_default();
        Some((*id, body))
    })
}
