//! Finds the frames of MP3, MP2 and ADTS files, which have no container to vouch for them.
//!
//! Any data holds something like a frame header every few kilobytes, so a header counts only in a run of its kind.

use std::io::{self, Read};

use super::outline::Outline;
use crate::Spec;
use crate::read::decode::NotBuiltIn;

const HEADER_BYTES: usize = 10;
/// How many frames in a row are believed, after bytes that are not frames.
const RUN_TO_RESUME: usize = 3;
/// Longer than any run that a video container keeps in one piece.
const RUN_TO_RECOGNISE: u64 = 20;
const MAX_LEADING_BYTES: u64 = 1 << 16;
/// What starts the bytes between the frames of joined files.
const TAGS: [&[u8]; 4] = [b"ID3", b"TAG", b"APETAGEX", b"LYRICSBEG"];
const READ_BYTES: usize = 1 << 16;

const ADTS_RATES: [u32; 13] =
    [96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8000, 7350];
const MPEG_1_RATES: [u32; 3] = [44_100, 48_000, 32_000];
const LAYER_2_KILOBITS: [u32; 14] = [32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384];
const LAYER_3_KILOBITS: [u32; 14] = [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320];
const LOW_RATE_KILOBITS: [u32; 14] = [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];

/// What all the frames of one stream share.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Kind {
    layer: u8,
    sample_rate: u32,
    channels: usize,
    frames: u32,
}

/// The kind and the length in bytes of the frame that starts `bytes`.
fn header(bytes: &[u8]) -> Option<(Kind, usize)> {
    let &[0xff, b @ 0xe0..=0xff, c, d, e, f, ..] = bytes else {
        return None;
    };
    let (version, layer) = (b >> 3 & 3, b >> 1 & 3);
    if b & 0xf6 == 0xf0 {
        let (sample_rate, channels) = (*ADTS_RATES.get(usize::from(c >> 2 & 15))?, usize::from((c & 1) << 2 | d >> 6));
        let length = usize::from(d & 3) << 11 | usize::from(e) << 3 | usize::from(f >> 5);
        return (length > 7).then_some((Kind { layer, sample_rate, channels, frames: 1024 }, length));
    }
    // The header counts both versions and layers downwards: 3 is MPEG-1, and 1 is Layer III.
    let (kilobits, frames) = match (version, layer) {
        (3, 1) => (LAYER_3_KILOBITS, 1152),
        (3, 2) => (LAYER_2_KILOBITS, 1152),
        (0 | 2, 1) => (LOW_RATE_KILOBITS, 576),
        (2, 2) => (LOW_RATE_KILOBITS, 1152),
        _ => return None,
    };
    let sample_rate = MPEG_1_RATES.get(usize::from(c >> 2 & 3))? >> (3 - version).min(2);
    let length =
        frames * 125 * kilobits.get(usize::from(c >> 4).checked_sub(1)?)? / sample_rate + u32::from(c >> 1 & 1);
    Some((Kind { layer, sample_rate, channels: if d >> 6 == 3 { 1 } else { 2 }, frames }, length as usize))
}

/// The length of the ID3v2 tag that starts `bytes`.
pub(in crate::read) fn id3_tag_length(bytes: &[u8]) -> Option<u64> {
    let size =
        bytes.get(6..HEADER_BYTES).filter(|size| matches!(bytes, [b'I', b'D', b'3', 2..=4, ..]) && size.is_ascii())?;
    Some(HEADER_BYTES as u64 + size.iter().fold(0, |length, &byte| length << 7 | u64::from(byte)))
}

/// Counts the sample frames, and refuses a file that is not one stream of one kind.
pub(super) fn outline(source: impl Read) -> io::Result<Outline> {
    let mut frames = Frames::new(source);
    let (first, length) = frames.next_frame(MAX_LEADING_BYTES)?.ok_or(NotBuiltIn::Unknown)?;
    let (leading, mut count, mut widest) = (frames.skipped, 1, Spec::new(first.sample_rate, first.channels));
    let (mut changes, mut has_lost_frames, mut is_at_tag) = (false, false, false);
    let mut skipped = leading;
    frames.cursor += length;
    while let Some((kind, length)) = frames.next_frame(u64::MAX)? {
        if count < RUN_TO_RECOGNISE && frames.skipped > leading {
            return Err(NotBuiltIn::Unknown.into());
        }
        changes |= kind != first;
        widest = Spec::new(widest.sample_rate.max(kind.sample_rate), widest.channels.max(kind.channels));
        has_lost_frames |= std::mem::replace(&mut skipped, frames.skipped) < frames.skipped && !is_at_tag;
        count += 1;
        frames.cursor += length;
        let ahead = frames.peek(HEADER_BYTES)?;
        is_at_tag = TAGS.iter().any(|tag| ahead.starts_with(tag));
    }
    if count < RUN_TO_RECOGNISE && leading > 0 {
        return Err(NotBuiltIn::Unknown.into());
    }
    if changes {
        return Err(NotBuiltIn::ChangingFormat(Some(widest)).into());
    }
    Ok(Outline { counted_frames: Some(count * u64::from(first.frames)), has_lost_frames, ..Outline::default() })
}

/// Reads as the frames alone, without the tags and cover pictures that joined files have between them.
pub(super) struct Frames<R> {
    source: R,
    window: Vec<u8>,
    cursor: usize,
    /// The kind of the frame that ended at the cursor.
    last: Option<Kind>,
    /// How many bytes were neither frames nor ID3v2 tags.
    skipped: u64,
    unread_in_frame: usize,
}

impl<R: Read> Frames<R> {
    pub(super) fn new(source: R) -> Self {
        Self { source, window: Vec::new(), cursor: 0, last: None, skipped: 0, unread_in_frame: 0 }
    }

    /// At least `count` bytes from the cursor, unless the file ends first.
    fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        if self.window.len() - self.cursor < count {
            self.window.drain(..std::mem::take(&mut self.cursor));
            (&mut self.source).take((count + READ_BYTES) as u64).read_to_end(&mut self.window)?;
        }
        Ok(&self.window[self.cursor..])
    }

    /// Moves the cursor to the next whole frame, giving up once `patience` bytes have been skipped.
    fn next_frame(&mut self, patience: u64) -> io::Result<Option<(Kind, usize)>> {
        while self.skipped <= patience {
            let ahead = self.peek(HEADER_BYTES)?;
            if ahead.len() < HEADER_BYTES {
                break;
            }
            let (tag, found) = (id3_tag_length(ahead), header(ahead));
            if let Some(length) = tag {
                let held = length.min((self.window.len() - self.cursor) as u64);
                self.cursor += held as usize;
                io::copy(&mut (&mut self.source).take(length - held), &mut io::sink())?;
                continue;
            }
            if let Some((kind, length)) = found
                && self.starts_run(kind, if self.last == Some(kind) { 1 } else { RUN_TO_RESUME })?
            {
                self.last = Some(kind);
                return Ok(Some((kind, length)));
            }
            (self.cursor, self.skipped, self.last) = (self.cursor + 1, self.skipped + 1, None);
        }
        Ok(None)
    }

    /// Whether `count` whole frames of `kind` start at the cursor, or fewer and then the end of the file.
    fn starts_run(&mut self, kind: Kind, count: usize) -> io::Result<bool> {
        let mut end = 0;
        for _ in 0..count {
            let ahead = &self.peek(end + HEADER_BYTES)?[end..];
            match header(ahead) {
                Some((found, length)) if found == kind => end += length,
                _ => return Ok(ahead.is_empty() && self.skipped == 0),
            }
            if self.peek(end)?.len() < end {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl<R: Read> Read for Frames<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread_in_frame == 0 {
            self.unread_in_frame = self.next_frame(u64::MAX)?.map_or(0, |(_, length)| length);
        }
        let count = (&self.window[self.cursor..][..self.unread_in_frame]).read(buffer)?;
        self.cursor += count;
        self.unread_in_frame -= count;
        Ok(count)
    }
}
