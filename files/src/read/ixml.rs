//! The track names that field recorders put in a WAV's iXML chunk.

use roxmltree::{Document, Node};

/// A recorder writes a few kilobytes.
pub(super) const MAX_BYTES: u64 = 1 << 20;

/// A name for each of `channels`, where the chunk gives one.
pub(super) fn channel_names(chunk: &[u8], channels: usize) -> Vec<Option<String>> {
    let mut names = vec![None; channels];
    let text = String::from_utf8_lossy(chunk);
    // Recorders pad the chunk, so that they can rewrite it in place.
    let text = text.split('\0').next().unwrap_or_default().trim();
    let Ok(document) = Document::parse(text) else {
        return names;
    };
    let list = document.descendants().filter(|node| node.has_tag_name("TRACK_LIST"));
    for (place, track) in list.flat_map(|list| list.children()).filter(|node| node.has_tag_name("TRACK")).enumerate() {
        // CHANNEL_INDEX is the recorder's input, which need not be the place in this file.
        let number = field(track, "INTERLEAVE_INDEX").and_then(|text| text.parse().ok()).unwrap_or(place + 1);
        if let Some(name) = number.checked_sub(1).and_then(|index| names.get_mut(index)) {
            *name = field(track, "NAME").map(str::to_owned);
        }
    }
    names
}

fn field<'a>(track: Node<'a, '_>, name: &str) -> Option<&'a str> {
    let text = track.children().find(|node| node.has_tag_name(name))?.text()?.trim();
    (!text.is_empty()).then_some(text)
}
