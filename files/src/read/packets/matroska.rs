//! The tracks of a Matroska or WebM file, whether it is whole, and the padding at its end.

use std::io;
use std::ops::Range;

use super::outline::Outline;
use crate::read::bytes::Order::Big;
use crate::read::bytes::{Bytes, MAX_CHUNKS};
use crate::read::decode::{ChosenTrack, unreadable};

const SEGMENT: u64 = 0x1853_8067;
const TRACKS: u64 = 0x1654_ae6b;
const TRACK_ENTRY: u64 = 0xae;
const TRACK_NUMBER: u64 = 0xd7;
const TRACK_TYPE: u64 = 0x83;
const FLAG_DEFAULT: u64 = 0x88;
const CLUSTER: u64 = 0x1f43_b675;
const BLOCK_GROUP: u64 = 0xa0;
const BLOCK: u64 = 0xa1;
const DISCARD_PADDING: u64 = 0x75a2;

const PICTURE_TRACK: u64 = 1;
const SOUND_TRACK: u64 = 2;
/// A cluster holds a few seconds.
const MAX_CLUSTERS: usize = 1_000_000;

struct Element {
    id: u64,
    /// An element of unknown size, as a live recorder writes it, runs to the end of its parent.
    body: Range<u64>,
}

pub(super) fn outline(bytes: &mut Bytes, wanted: Option<usize>) -> io::Result<Outline> {
    let missing = || unreadable("its Matroska header lists no tracks");
    let segment = child(bytes, &(0..bytes.len()), SEGMENT).ok_or_else(missing)?;
    let parts = children(bytes, &segment, MAX_CLUSTERS);
    let tracks = parts.iter().find(|part| part.id == TRACKS).ok_or_else(missing)?;
    let (mut sounds, mut defaults, mut picture) = (Vec::new(), Vec::new(), None);
    for entry in children(bytes, &tracks.body, MAX_CHUNKS).iter().filter(|entry| entry.id == TRACK_ENTRY) {
        let number = integer(bytes, &entry.body, TRACK_NUMBER).ok_or_else(missing)? as u32;
        match integer(bytes, &entry.body, TRACK_TYPE) {
            Some(SOUND_TRACK) => {
                sounds.push(number);
                defaults.push(integer(bytes, &entry.body, FLAG_DEFAULT) != Some(0));
            }
            Some(PICTURE_TRACK) => picture = picture.or(Some(number)),
            _ => {}
        }
    }
    let chosen = ChosenTrack::among(&defaults, wanted)?;
    let track = sounds[chosen.index];
    let last_clusters = parts.iter().rev().filter(|part| part.id == CLUSTER).take(2);
    let padding_ns = last_clusters.filter_map(|cluster| end_padding(bytes, &cluster.body, track)).next();
    Ok(Outline {
        chosen,
        track_id: Some(track),
        is_video: picture.is_some(),
        awaited_picture: picture,
        end_padding_seconds: padding_ns.unwrap_or(0) as f64 / 1e9,
        is_cut_short: segment.end.max(parts.last().map_or(0, |part| part.body.end)) > bytes.len(),
        ..Outline::default()
    })
}

/// The nanoseconds to discard from the last of `track`'s blocks in `cluster` that states any.
fn end_padding(bytes: &mut Bytes, cluster: &Range<u64>, track: u32) -> Option<u64> {
    children(bytes, cluster, MAX_CHUNKS).iter().rev().filter(|group| group.id == BLOCK_GROUP).find_map(|group| {
        let block = child(bytes, &group.body, BLOCK)?;
        let (owner, _) = variable_integer(bytes, block.start)?;
        // A negative padding, which is at the start of a block, reads as a second or more.
        integer(bytes, &group.body, DISCARD_PADDING)
            .filter(|&padding| owner == u64::from(track) && padding < 1_000_000_000)
    })
}

/// The value of a number whose leading zeros give its length, and that length.
fn variable_integer(bytes: &mut Bytes, offset: u64) -> Option<(u64, u64)> {
    let length = u64::from(bytes.array::<1>(offset).ok()?[0].leading_zeros()) + 1;
    Some((big_endian(bytes, offset..offset + length)? & !(1 << (7 * length)), length))
}

fn big_endian(bytes: &mut Bytes, mut range: Range<u64>) -> Option<u64> {
    (range.end - range.start <= 8).then_some(())?;
    range.try_fold(0, |number, offset| Some(number << 8 | bytes.number::<1>(offset, Big).ok()?))
}

/// The first `limit` elements in `parent`. The last may claim more than the file has.
fn children(bytes: &mut Bytes, parent: &Range<u64>, limit: usize) -> Vec<Element> {
    let mut offset = parent.start;
    let next = || {
        let (id, id_length) = variable_integer(bytes, offset).filter(|_| offset < parent.end)?;
        let (size, size_length) = variable_integer(bytes, offset + id_length)?;
        let start = offset + id_length + size_length;
        offset = if size + 1 == 1 << (7 * size_length) { parent.end.max(start) } else { start + size };
        Some(Element { id: id | 1 << (7 * id_length), body: start..offset })
    };
    std::iter::from_fn(next).take(limit).collect()
}

fn child(bytes: &mut Bytes, parent: &Range<u64>, id: u64) -> Option<Range<u64>> {
    children(bytes, parent, 64).into_iter().find(|element| element.id == id).map(|element| element.body)
}

fn integer(bytes: &mut Bytes, parent: &Range<u64>, id: u64) -> Option<u64> {
    child(bytes, parent, id).and_then(|body| big_endian(bytes, body))
}
