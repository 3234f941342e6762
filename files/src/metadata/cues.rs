//! A WAV's markers: the points in its `cue ` chunk, and their names and lengths in its `adtl` list.

use super::{RiffChunk, riff_chunk, split_chunks};

/// A point is six numbers, of which the first names it.
const POINT_BYTES: usize = 24;
/// Where its place in the order of play and its frame are.
const POSITION: usize = 4;
const FRAME: usize = 20;
/// Where an `ltxt` entry has the length of its region.
const LENGTH: usize = 4;

fn number(bytes: &[u8], at: usize) -> f64 {
    bytes.get(at..).and_then(<[u8]>::first_chunk).map_or(0.0, |bytes| u32::from_le_bytes(*bytes).into())
}

fn set_number(bytes: &mut [u8], at: usize, value: f64) {
    if let Some(slot) = bytes.get_mut(at..at + 4) {
        slot.copy_from_slice(&(value.round() as u32).to_le_bytes());
    }
}

/// Puts each marker at `offset + scale * frame`, and drops those that then lie outside `frames`.
pub(super) fn shift(chunks: &mut [RiffChunk], offset: f64, scale: f64, frames: u64) {
    let mut dropped = Vec::new();
    for (_, body) in chunks.iter_mut().filter(|(id, _)| id == b"cue ") {
        let mut kept = vec![0; 4];
        for mut point in body.get(4..).unwrap_or_default().as_chunks::<POINT_BYTES>().0.iter().copied() {
            let frame = (offset + scale * number(&point, FRAME)).round();
            if !(0.0..=frames as f64).contains(&frame) {
                dropped.push([point[0], point[1], point[2], point[3]]);
                continue;
            }
            // Programs put either the frame or nothing there.
            if number(&point, POSITION) == number(&point, FRAME) {
                set_number(&mut point, POSITION, frame);
            }
            set_number(&mut point, FRAME, frame);
            kept.extend(point);
        }
        let count = kept.len() / POINT_BYTES;
        set_number(&mut kept, 0, count as f64);
        *body = kept;
    }
    dropped.sort_unstable();
    for (_, list) in chunks.iter_mut().filter(|(id, body)| id == b"LIST" && body.starts_with(b"adtl")) {
        let mut kept = b"adtl".to_vec();
        let is_kept = |entry: &[u8]| entry.first_chunk().is_none_or(|point| dropped.binary_search(point).is_err());
        for (id, entry) in split_chunks(&list[4..]).filter(|(_, entry)| is_kept(entry)) {
            let (mut entry, length) = (entry.to_vec(), scale * number(entry, LENGTH));
            if &id == b"ltxt" {
                set_number(&mut entry, LENGTH, length);
            }
            kept.extend(riff_chunk(&id, &entry));
        }
        *list = kept;
    }
}
