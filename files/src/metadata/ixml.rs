//! The iXML chunk in which field recorders describe a take and name its tracks.

use std::ops::Range;

use roxmltree::{Document, Node};

/// Recorders pad the chunk, so that they can rewrite it in place.
fn unpadded(chunk: &[u8]) -> &[u8] {
    chunk.split(|&byte| byte == 0).next().unwrap_or_default().trim_ascii()
}

/// Each track with its channel, from 0.
fn tracks<'a, 'b>(document: &'a Document<'b>) -> impl Iterator<Item = (Option<usize>, Node<'a, 'b>)> {
    let lists = document.descendants().filter(|node| node.has_tag_name("TRACK_LIST"));
    let tracks = lists.flat_map(|list| list.children()).filter(|node| node.has_tag_name("TRACK"));
    tracks.enumerate().map(|(index, track)| {
        // CHANNEL_INDEX is the recorder's input, which need not be the channel of this file.
        let number = field(track, "INTERLEAVE_INDEX").and_then(|text| text.parse().ok()).unwrap_or(index + 1);
        (number.checked_sub(1), track)
    })
}

/// A name for each of `channels`, where the chunk gives one.
pub(crate) fn channel_names(chunk: &[u8], channels: usize) -> Vec<Option<String>> {
    let (mut names, text) = (vec![None; channels], String::from_utf8_lossy(unpadded(chunk)));
    for (channel, track) in Document::parse(&text).iter().flat_map(tracks) {
        if let Some(name) = channel.and_then(|channel| names.get_mut(channel)) {
            *name = field(track, "NAME").map(str::to_owned);
        }
    }
    names
}

/// Leaves the list of tracks with only this channel's.
pub(super) fn keep_channel(chunk: &mut Vec<u8>, channel: usize) {
    edit(chunk, |document| {
        let others = tracks(document).filter(|(own, _)| *own != Some(channel));
        others.map(|(_, track)| (track.range(), String::new())).collect()
    });
    set_fields(chunk, &[("TRACK_COUNT", 1), ("INTERLEAVE_INDEX", 1)]);
}

/// Keeps the chunk's copies of the time reference in step with `bext`.
pub(super) fn set_time_reference(chunk: &mut Vec<u8>, frames: u64) {
    let (high, low) = (frames >> 32, frames & u64::from(u32::MAX));
    let speed = [("TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI", high), ("TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO", low)];
    set_fields(chunk, &[speed, [("BWF_TIME_REFERENCE_HIGH", high), ("BWF_TIME_REFERENCE_LOW", low)]].concat());
}

fn set_fields(chunk: &mut Vec<u8>, fields: &[(&str, u64)]) {
    let change = |node: Node| {
        let (_, value) = fields.iter().find(|(name, _)| node.has_tag_name(*name))?;
        let old = node.first_child().filter(|old| old.text().is_some_and(|old| old.trim().parse() != Ok(*value)))?;
        old.is_text().then(|| (old.range(), value.to_string()))
    };
    edit(chunk, |document| document.descendants().filter_map(change).collect());
}

/// Replaces ranges of the text, given in order. A chunk that is not XML, or needs no change, stays as it is.
fn edit(chunk: &mut Vec<u8>, changes: impl Fn(&Document) -> Vec<(Range<usize>, String)>) {
    let Ok(text) = str::from_utf8(unpadded(chunk)) else { return };
    let (mut edited, mut done) = (String::new(), 0);
    for (range, new) in Document::parse(text).iter().flat_map(changes) {
        // A range inside the last has gone with it.
        if let Some(between) = text.get(done..range.start) {
            edited.extend([between, &new]);
            done = range.end;
        }
    }
    if done > 0 {
        *chunk = (edited + &text[done..]).into_bytes();
    }
}

fn field<'a>(track: Node<'a, '_>, name: &str) -> Option<&'a str> {
    let text = track.children().find(|node| node.has_tag_name(name))?.text()?.trim();
    (!text.is_empty()).then_some(text)
}
