//! The tracks of an MP4 or QuickTime file, and where each lies in time.
//!
//! An edit list delays a track, and hides the thousand frames or more that an AAC encoder puts before
//! the sound. An iTunes tag may hide those too. Symphonia applies neither.

use std::io::{self, Read};
use std::ops::Range;

use super::outline::Outline;
use crate::error::invalid;
use crate::read::bytes::Order::Big;
use crate::read::bytes::{Bytes, MAX_CHUNKS};
use crate::read::decode::{ChosenTrack, NotBuiltIn, unreadable, unsupported};

/// An edit's length is in the movie's time scale, which is often milliseconds.
const EDIT_ROUNDING_SECONDS: f64 = 0.002;

/// How a track is played, in seconds.
struct Edit {
    /// The pause before it.
    delay: f64,
    /// The part of it that is played, on its own clock.
    played: Range<f64>,
}

pub(super) fn outline(bytes: &mut Bytes, wanted: Option<usize>) -> io::Result<Outline> {
    let movie = find(bytes, 0..bytes.len(), &[b"moov"])
        .map_err(|_| invalid("the MP4 file is damaged or was never finished: it has no index"))?;
    outline_movie(bytes, movie, wanted).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::UnexpectedEof => unreadable("its index is incomplete"),
        _ => error,
    })
}

fn outline_movie(bytes: &mut Bytes, movie: Range<u64>, wanted: Option<usize>) -> io::Result<Outline> {
    let (mut sounds, mut defaults, mut picture) = (Vec::new(), Vec::new(), None);
    for track in children(bytes, movie.clone(), b"trak") {
        let (header, handler) =
            (find(bytes, track.clone(), &[b"tkhd"])?, find(bytes, track.clone(), &[b"mdia", b"hdlr"])?);
        let is_enabled = bytes.number::<4>(header.start, Big)? & 1 == 1;
        match &bytes.array(handler.start + 8)? {
            b"soun" => {
                sounds.push(track);
                defaults.push(is_enabled);
            }
            b"vide" if is_enabled => picture = picture.or(Some(track)),
            _ => {}
        }
    }
    let chosen = ChosenTrack::among(&defaults, wanted)?;
    let sound = sounds.swap_remove(chosen.index);
    check_pcm(bytes, sound.clone())?;
    let edit = read_edit(bytes, movie.clone(), sound.clone())?;
    let delay = edit.as_ref().map_or(0.0, |edit| edit.delay);
    let rate = header_field(bytes, sound.clone(), &[b"mdia", b"mdhd"])?.max(1) as f64;
    let tagged = read_tag(bytes, movie.clone()).map(|frames| frames.start as f64 / rate..frames.end as f64 / rate);
    let audible = match (edit.map(|edit| edit.played), tagged) {
        // A tag is exact, but survives re-encoding and cutting, so it counts only where the edit agrees.
        (Some(edited), Some(tagged))
            if edited.start != tagged.start || (edited.end - tagged.end).abs() > EDIT_ROUNDING_SECONDS =>
        {
            edited
        }
        (edited, tagged) => tagged.or(edited).unwrap_or(0.0..f64::INFINITY),
    };
    let (is_fragmented, is_cut_short) = (find(bytes, movie.clone(), &[b"mvex"]).is_ok(), is_cut_short(bytes));
    if is_cut_short && !is_fragmented {
        return Err(NotBuiltIn::CutShort.into());
    }
    let lateness = match picture.clone() {
        // Each fragment may set its own times, which Symphonia does not read.
        Some(_) if is_fragmented => return Err(unsupported("a fragmented MP4 video")),
        Some(picture) => delay - picture_start(bytes, movie, picture)?,
        None => 0.0,
    };
    Ok(Outline {
        chosen,
        track_id: Some(header_field(bytes, sound, &[b"tkhd"])? as u32),
        origin: Some(audible.start - lateness),
        is_video: picture.is_some(),
        audible,
        is_cut_short,
        ..Outline::default()
    })
}

/// Symphonia misreads the byte order of wider samples, and takes more channels for damage.
fn check_pcm(bytes: &mut Bytes, track: Range<u64>) -> io::Result<()> {
    let entry = find(bytes, track, &[b"mdia", b"minf", b"stbl", b"stsd"])?.start + 8;
    let is_unproven = match &bytes.array(entry + 4)? {
        b"sowt" | b"twos" => bytes.number::<2>(entry + 24, Big)? > 2,
        codec => [b"in24", b"in32", b"fl32", b"fl64", b"lpcm", b"ipcm", b"fpcm"].contains(&codec),
    };
    if is_unproven { Err(unsupported("PCM in MOV or MP4, beyond 16-bit stereo,")) } else { Ok(()) }
}

/// When the first picture is shown. Pictures that are stored out of order put that after their time 0.
fn picture_start(bytes: &mut Bytes, movie: Range<u64>, track: Range<u64>) -> io::Result<f64> {
    let scale = header_field(bytes, track.clone(), &[b"mdia", b"mdhd"])?.max(1) as f64;
    let offsets = find(bytes, track.clone(), &[b"mdia", b"minf", b"stbl", b"ctts"])
        .ok()
        .filter(|table| table.end >= table.start + 16);
    let first = offsets.map_or(Ok([0; 4]), |table| bytes.array(table.start + 12)).map(i32::from_be_bytes)?;
    let first = f64::from(first.max(0)) / scale;
    Ok(read_edit(bytes, movie, track)?.map_or(first, |edit| edit.delay + (first - edit.played.start).max(0.0)))
}

fn read_edit(bytes: &mut Bytes, movie: Range<u64>, track: Range<u64>) -> io::Result<Option<Edit>> {
    let Ok(Range { start: list, .. }) = find(bytes, track.clone(), &[b"edts", b"elst"]) else {
        return Ok(None);
    };
    let movie_scale = header_field(bytes, movie, &[b"mvhd"])?.max(1) as f64;
    let media_scale = header_field(bytes, track, &[b"mdia", b"mdhd"])?.max(1) as f64;
    let wide = bytes.number::<1>(list, Big)? == 1;
    let (mut delay, mut played) = (0.0, None);
    for index in 0..bytes.number::<4>(list + 4, Big)?.min(MAX_CHUNKS as u64) {
        let (length, start) = if wide {
            let entry = list + 8 + index * 20;
            (bytes.number::<8>(entry, Big)?, i64::from_be_bytes(bytes.array(entry + 8)?))
        } else {
            let entry = list + 8 + index * 12;
            (bytes.number::<4>(entry, Big)?, i32::from_be_bytes(bytes.array(entry + 4)?).into())
        };
        let (seconds, start) = (length as f64 / movie_scale, start as f64 / media_scale);
        // A negative start is a pause, and a length of 0 runs to the end.
        match (&played, start < 0.0) {
            (None, true) => delay += seconds,
            (None, false) => played = Some(start..if length > 0 { start + seconds } else { f64::INFINITY }),
            (Some(_), true) => {}
            (Some(_), false) => return Err(unsupported("an MP4 with cuts in its edit list")),
        }
    }
    Ok(played.map(|played| Edit { delay, played }))
}

/// Whether the file ends within a box of sound.
fn is_cut_short(bytes: &mut Bytes) -> bool {
    let end = boxes(bytes, 0..bytes.len()).last().map_or(0, |(_, body)| body.end);
    bytes.array(end + 4).is_ok_and(|name| matches!(&name, b"mdat" | b"moof"))
}

/// The bodies of the boxes named `name` that lie directly in `parent`.
fn children(bytes: &mut Bytes, parent: Range<u64>, name: &[u8; 4]) -> Vec<Range<u64>> {
    boxes(bytes, parent).into_iter().filter(|(found, _)| found == name).map(|(_, body)| body).collect()
}

/// The names and bodies of the whole boxes in `parent`.
fn boxes(bytes: &mut Bytes, parent: Range<u64>) -> Vec<([u8; 4], Range<u64>)> {
    let mut offset = parent.start;
    let mut next = || {
        let (header, size) = match bytes.number::<4>(offset, Big).ok()? {
            0 => (8, parent.end.checked_sub(offset)?),
            1 => (16, bytes.number::<8>(offset + 8, Big).ok()?),
            size => (8, size),
        };
        let end = offset.checked_add(size).filter(|&end| size >= header && end <= parent.end)?;
        let found = (bytes.array::<4>(offset + 4).ok()?, offset + header..end);
        offset = end;
        Some(found)
    };
    std::iter::from_fn(&mut next).take(MAX_CHUNKS).collect()
}

fn find(bytes: &mut Bytes, parent: Range<u64>, path: &[&[u8; 4]]) -> io::Result<Range<u64>> {
    path.iter().try_fold(parent, |parent, name| {
        children(bytes, parent, name).into_iter().next().ok_or(io::ErrorKind::NotFound.into())
    })
}

/// The field after the two dates in a movie, track or media header: a time scale or a track's ID.
fn header_field(bytes: &mut Bytes, parent: Range<u64>, path: &[&[u8; 4]]) -> io::Result<u64> {
    let header = find(bytes, parent, path)?.start;
    let dates = if bytes.number::<1>(header, Big)? == 1 { 16 } else { 8 };
    bytes.number::<4>(header + 4 + dates, Big)
}

/// The frames that an `iTunSMPB` tag says are sound.
fn read_tag(bytes: &mut Bytes, movie: Range<u64>) -> Option<Range<u64>> {
    let meta = find(bytes, movie, &[b"udta", b"meta"]).ok()?;
    let list = find(bytes, meta.start + 4..meta.end, &[b"ilst"]).ok()?;
    children(bytes, list, b"----").into_iter().find_map(|tag| {
        let name = find(bytes, tag.clone(), &[b"name"]).ok()?;
        bytes.array::<8>(name.start + 4).ok().filter(|name| name == b"iTunSMPB")?;
        let data = find(bytes, tag, &[b"data"]).ok()?;
        let mut text = String::new();
        let length = (data.end - data.start).saturating_sub(8).min(256);
        bytes.at(data.start + 8).ok()?.take(length).read_to_string(&mut text).ok()?;
        let field = |index| u64::from_str_radix(text.split_whitespace().nth(index)?, 16).ok();
        let (delay, frames) = (field(1)?, field(3).filter(|&frames| frames > 0)?);
        Some(delay..delay.checked_add(frames)?)
    })
}
