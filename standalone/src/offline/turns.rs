//! Who talks when, as text for other programs.

use std::path::Path;

use unbraid::offline::Turn;

/// RTTM if `path` ends in `.rttm`, and otherwise Audacity's labels.
pub(super) fn text(path: &Path, recording: &Path, turns: &[Turn], names: &[String]) -> String {
    let is_rttm = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("rttm"));
    // RTTM's fields are parted by spaces.
    let field = |text: &str| text.replace(char::is_whitespace, "_");
    let recording = field(&recording.file_stem().unwrap_or_default().to_string_lossy());
    let line = |turn: &Turn| {
        let (start, end, name) = (turn.start_seconds, turn.end_seconds, &names[turn.source]);
        match is_rttm {
            true => {
                format!("SPEAKER {recording} 1 {start:.3} {:.3} <NA> <NA> {} <NA> <NA>\n", end - start, field(name))
            }
            false => format!("{start:.6}\t{end:.6}\t{name}\n"),
        }
    };
    turns.iter().map(line).collect()
}
