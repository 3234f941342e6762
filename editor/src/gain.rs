//! The fader's scale, which the plugin's gain parameters share.

/// The bottom of the fader, which stands for silence.
pub const FLOOR_DB: f32 = -80.0;
/// The top of the fader.
pub const MAX_DB: f32 = 12.0;
/// Travel is the position in decibels to this power, which puts 0 dB three quarters up.
pub const SKEW: f32 = 2.0;

pub(crate) fn to_travel(db: f32) -> f32 {
    ((db - FLOOR_DB) / (MAX_DB - FLOOR_DB)).clamp(0.0, 1.0).powf(SKEW)
}

pub(crate) fn from_travel(travel: f32) -> f32 {
    let db = FLOOR_DB + travel.clamp(0.0, 1.0).powf(SKEW.recip()) * (MAX_DB - FLOOR_DB);
    snap((db * 10.0).round() / 10.0)
}

pub(crate) fn to_linear(db: f32) -> f32 {
    10f32.powf(db / 20.0)
}

/// Rounds to a hundredth of a decibel and turns the floor into negative infinity.
///
/// Hosts store values normalised, so without this 0 dB would come back slightly off unity.
pub fn snap(db: f32) -> f32 {
    let db = (db * 100.0).round() / 100.0;
    if db <= FLOOR_DB { f32::NEG_INFINITY } else { db.min(MAX_DB) + 0.0 }
}

/// A gain without its unit: `-inf`, `-6.0`, `0.0`, `+3.5`.
pub fn format(db: f32) -> String {
    match (snap(db) * 10.0).round() / 10.0 + 0.0 {
        db if db > 0.0 => format!("+{db:.1}"),
        // Typing the floor gives silence, so a gain just above it must not be shown as the floor.
        FLOOR_DB => format!("{:.1}", FLOOR_DB + 0.1),
        db => format!("{db:.1}"),
    }
}

/// A gain as the editor prints it: `−∞ dB`, `−6.0 dB`.
pub(crate) fn label(db: f32) -> String {
    format!("{} dB", format(db).replace('-', "−").replace("inf", "∞"))
}

/// Reads a typed gain, with or without `dB`, and with a decimal point or comma.
pub fn parse(text: &str) -> Option<f32> {
    let text = text.to_lowercase().replace(',', ".").replace('−', "-").replace('∞', "inf");
    let db: f32 = text.trim().trim_end_matches("db").trim().parse().ok()?;
    (!db.is_nan()).then(|| snap(db))
}
