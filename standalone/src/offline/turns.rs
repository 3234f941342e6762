//! Who talks when, as text for other programs.

use std::ops::Range;
use std::path::Path;

use unbraid::offline::Turn;

pub fn text(path: &Path, recording: &Path, turns: &[Turn], names: &[String]) -> String {
    labels(
        path,
        recording,
        turns.iter().map(|turn| (turn.start_seconds..turn.end_seconds, names[turn.source].as_str())),
    )
}

/// Stretches in seconds and whose they are: as RTTM if `path` ends in `.rttm`, and otherwise as Audacity's labels.
pub fn labels<'a>(path: &Path, recording: &Path, turns: impl IntoIterator<Item = (Range<f64>, &'a str)>) -> String {
    let is_rttm = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("rttm"));
    // RTTM's fields are parted by spaces.
    let field = |text: &str| text.replace(char::is_whitespace, "_");
    let recording = field(&recording.file_stem().unwrap_or_default().to_string_lossy());
    let line = |(Range { start, end }, name): (Range<f64>, &str)| match is_rttm {
        true => format!("SPEAKER {recording} 1 {start:.3} {:.3} <NA> <NA> {} <NA> <NA>\n", end - start, field(name)),
        false => format!("{start:.6}\t{end:.6}\t{}\n", name.replace(char::is_control, " ")),
    };
    turns.into_iter().map(line).collect()
}
