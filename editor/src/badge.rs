//! The word under a strip for how well its source separates.

use unbraid::Preset;

/// The text and its hint. Both count from chance: splitting N sources evenly gains 10·log₁₀N dB, and parts nothing.
pub(crate) fn measured(quality_db: f32, seconds: f32, preset: &Preset) -> (String, String) {
    let sources = preset.sources().iter().filter(|source| source.quality_db().is_some()).count();
    let gain = above_chance(quality_db, sources);
    let advice = match word(gain) {
        "Poor" if seconds < 20.0 => "\nTeach it more, up to 30 s, from stretches in which nothing else sounds.",
        "Poor" => "\nIts example may hold another source too. If they really sound alike, record them from two places.",
        _ => "",
    };
    let hint = format!(
        "Taught from {seconds:.0} s. On mixes of audio that was held back, it is {gain:.1} dB cleaner than by chance.{advice}"
    );
    (format!("{} · {gain:.0} dB", word(gain)), hint)
}

fn above_chance(quality_db: f32, sources: usize) -> f32 {
    (quality_db - 10.0 * (sources.max(1) as f32).log10()).max(0.0)
}

fn word(gain_db: f32) -> &'static str {
    match gain_db {
        9.0.. => "Clean",
        4.0.. => "Good",
        1.5.. => "Fair",
        _ => "Poor",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_same_figure_is_good_for_two_sources_and_poor_for_six() {
        assert_eq!([2, 6].map(|sources| word(above_chance(7.8, sources))), ["Good", "Poor"]);
    }
}
