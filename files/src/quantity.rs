//! Numbers and times, as people type them.

/// Over a year, and far below where frame counts would overflow.
const MAX_SECONDS: f64 = 10_000.0 * 3600.0;

/// A unit's spellings, in lower case, and its size.
pub type Unit = (&'static [&'static str], f64);

pub const PERCENT: &[Unit] = &[(&["%"], 0.01)];
pub const METRES: &[Unit] = &[(&["m"], 1.0), (&["cm"], 0.01), (&["mm"], 0.001)];
pub const DECIBELS: &[Unit] = &[(&["db"], 1.0)];
pub const LOUDNESS: &[Unit] = &[(&["lufs", "lkfs"], 1.0)];
pub const MILLISECONDS: &[Unit] = &[(&["ms"], 1.0), (&["s"], 1000.0)];
/// From the longest.
pub const SECONDS: &[Unit] = &[
    (&["h", "hr", "hour", "hours"], 3600.0),
    (&["m", "min", "mins", "minute", "minutes"], 60.0),
    (&["s", "sec", "secs", "second", "seconds"], 1.0),
    (&["ms"], 0.001),
];

pub fn is_unit(word: &str) -> bool {
    let word = word.to_lowercase();
    [PERCENT, METRES, DECIBELS, LOUDNESS, SECONDS].concat().iter().any(|(names, _)| names.contains(&word.as_str()))
}

/// Reads `-6.5`, `−6,5` or `-∞`, alone or with one of `units` after it.
pub fn parse_quantity(text: &str, units: &[Unit]) -> Option<f64> {
    let text = text.trim().to_lowercase().replace(['−', '–'], "-").replace('∞', "inf");
    let with_unit =
        |&(names, size): &Unit| names.iter().find_map(|name| Some(decimal(text.strip_suffix(name)?)? * size));
    decimal(&text).or_else(|| units.iter().find_map(with_unit))
}

/// A comma is a decimal point, except in `1,500`, which half the world reads as fifteen hundred.
fn decimal(text: &str) -> Option<f64> {
    let is_grouped = |(whole, rest): (&str, &str)| rest.len() == 3 && whole.contains(|c| matches!(c, '1'..='9'));
    let text = Some(text.trim()).filter(|text| !text.split_once(',').is_some_and(is_grouped))?;
    text.replace(',', ".").parse().ok().filter(|number: &f64| !number.is_nan())
}

/// Reads `90`, `1:30.5`, `1:02:03`, `90s` or `1m30s` as seconds.
pub fn parse_time(text: &str) -> Option<f64> {
    let text = text.trim().to_lowercase();
    let seconds = if text.contains(char::is_alphabetic) { time_in_units(&text) } else { time_in_fields(&text) };
    seconds.filter(|&seconds| seconds <= MAX_SECONDS)
}

fn is_in_number(c: char) -> bool {
    c.is_ascii_digit() || c == '.' || c == ','
}

fn time_in_fields(text: &str) -> Option<f64> {
    let fields: Vec<&str> = text.split(':').collect();
    if fields.len() > 3 {
        return None;
    }
    fields.iter().enumerate().try_fold(0.0, |seconds, (index, field)| {
        let is_last = index + 1 == fields.len();
        let plain = field.chars().all(|c| if is_last { is_in_number(c) } else { c.is_ascii_digit() });
        // After a colon no comma marks thousands: subtitles write 0:01,500.
        let value = if index == 0 { decimal(field) } else { field.replace(',', ".").parse().ok() };
        Some(seconds * 60.0 + value.filter(|&value| plain && (index == 0 || value < 60.0))?)
    })
}

/// Each unit comes at most once, the longer first. The 30 of `1m30` is in the next unit down.
fn time_in_units(mut text: &str) -> Option<f64> {
    let (mut units, mut seconds) = (SECONDS.iter(), 0.0);
    while !text.is_empty() {
        let (number, rest) = text.split_at(text.find(|c| !is_in_number(c)).unwrap_or(text.len()));
        let (name, rest) = rest.split_at(rest.find(is_in_number).unwrap_or(rest.len()));
        let (_, size) =
            units.find(|(names, size)| names.contains(&name.trim()) || (name.is_empty() && *size >= 1.0))?;
        seconds += decimal(number)? * size;
        text = rest;
    }
    Some(seconds)
}
