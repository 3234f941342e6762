//! The words under a strip for what its source's separation is good for.

use unbraid::Preset;

/// The text and its hint. Both count from chance: splitting N sources evenly gains 10·log₁₀N dB, and parts nothing.
pub(crate) fn measured(quality_db: f32, seconds: f32, preset: &Preset) -> (String, String) {
    let sources = preset.sources().iter().filter(|source| source.quality_db().is_some()).count();
    let gain = above_chance(quality_db, sources);
    let (text, advice) = match gain {
        9.0.. => ("Fit to solo", "It can be soloed or muted."),
        4.0.. => ("Fit to rebalance", "Move its fader by 6 to 12 dB. Alone, it will have traces of the others."),
        1.5.. => ("Small moves only", "Move its fader by a few dB, or teach it more."),
        _ if seconds < 20.0 => ("Teach it more", "Teach it up to 30 s, from stretches in which nothing else sounds."),
        _ => (
            "Too similar",
            "Its example may contain another source. If the two really sound alike, record them in stereo from different positions.",
        ),
    };
    let figure =
        format!("Taught from {seconds:.0} s. On test mixes, it is {gain:.1} dB cleaner than with no separation.");
    (text.to_owned(), format!("{advice}\n{figure}"))
}

fn above_chance(quality_db: f32, sources: usize) -> f32 {
    (quality_db - 10.0 * (sources.max(1) as f32).log10()).max(0.0)
}
