//! Session files: which recordings to render, with which model, gains and settings.

mod entry;
mod mixdown;
mod parse;
mod paths;
mod print;
mod text;
mod write;

use std::fmt::{self, Display};
use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};

use unbraid::{Latency, Method, Settings, Synthesis};
use unicode_normalization::UnicodeNormalization;

pub use mixdown::{Mixdown, NAMED_LOUDNESS, TrackTable, parse_limit_db, parse_loudness, parse_start};
pub use paths::{find_input, relative_to, resolve_output};
pub use text::decode;

use crate::quantity::{DECIBELS, parse_quantity};
use crate::{Error, Result};

/// Version 2 adds noise removal, marks and mixes.
pub const VERSION: i64 = 2;
/// Room for over 100,000 fader moves.
pub const MAX_BYTES: usize = 8 << 20;
pub const MAX_TAKES: usize = 10_000;
pub const MAX_GAIN_DB: f32 = 40.0;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Session {
    /// A path or a factory preset's name.
    pub preset: Option<Located<String>>,
    pub settings: Overrides,
    /// Whether takes are learned from as a whole before they are separated.
    pub offline: Option<bool>,
    /// For the takes of both kinds.
    pub noise: Noise,
    pub takes: Vec<Take>,
    pub debleeds: Vec<Debleed>,
    pub mixes: Vec<Mixdown>,
}

/// The keys `denoise`, `noise_gain` and `reverb_gain`, of which any may be left open.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Noise {
    pub denoise: Option<bool>,
    /// The gains of what `denoise` takes out.
    pub gain_db: Option<f32>,
    pub reverb_db: Option<f32>,
}

impl Noise {
    /// A take's own keys, and for those that it leaves open, the session's.
    pub fn over(self, session: Self) -> Self {
        Self {
            denoise: self.denoise.or(session.denoise),
            gain_db: self.gain_db.or(session.gain_db),
            reverb_db: self.reverb_db.or(session.reverb_db),
        }
    }

    pub fn is_on(self) -> bool {
        self.denoise == Some(true)
    }
}

/// A stretch in which the user knows one source to be alone.
#[derive(Clone, Debug, PartialEq)]
pub struct Mark {
    pub source: Located<String>,
    pub seconds: Range<f64>,
}

/// A recording with a microphone for each source. The session's own preset and settings do not apply to it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Debleed {
    /// Never empty.
    pub tracks: Vec<Located<String>>,
    pub leave: Vec<Located<String>>,
    pub output: Located<String>,
    pub amount_db: Option<f32>,
    pub latency: Option<Latency>,
    pub preset: Option<Located<String>>,
    pub noise: Noise,
}

/// One recording. Paths are as the file has them, with `/` between their parts.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Take {
    pub input: Located<String>,
    pub stems: Option<Located<String>>,
    pub remix: Option<Located<String>>,
    /// In place of the session's.
    pub offline: Option<bool>,
    pub noise: Noise,
    pub marks: Vec<Mark>,
    pub start: Mix,
    /// In order of time.
    pub changes: Vec<Change>,
}

/// What a take starts with, or changes to. Whatever it leaves out stays as it was.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mix {
    pub preset: Option<Located<String>>,
    pub settings: Overrides,
    /// Source names and decibels.
    pub gains: Vec<(Located<String>, f32)>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Change {
    /// Seconds into the take.
    pub at: f64,
    /// The seconds that the gains take to arrive.
    pub fade: f64,
    pub mix: Mix,
}

/// A value and the line that it stands on, for messages. The line takes no part in comparisons.
#[derive(Clone, Debug, Default)]
pub struct Located<T> {
    pub value: T,
    pub line: usize,
}

impl<T: PartialEq> PartialEq for Located<T> {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl<T> From<T> for Located<T> {
    fn from(value: T) -> Self {
        Self { value, line: 0 }
    }
}

/// What is wrong with a session, and where.
#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub line: Option<usize>,
    pub cause: String,
}

impl Fault {
    pub fn at(line: usize, cause: impl Display) -> Self {
        Self { line: Some(line), cause: cause.to_string() }
    }
}

impl Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "line {line}: {}", self.cause),
            None => f.write_str(&self.cause),
        }
    }
}

impl Session {
    /// The lowest version that holds it, so that an earlier release reads all that it can.
    fn least_version(&self) -> i64 {
        let noises = self.takes.iter().map(|take| take.noise).chain(self.debleeds.iter().map(|take| take.noise));
        let has_noise = noises.chain([self.noise]).any(|noise| noise != Noise::default());
        if has_noise || !self.mixes.is_empty() || self.takes.iter().any(|take| !take.marks.is_empty()) { 2 } else { 1 }
    }

    /// The session file of a recording's folder. Any other path is a session file itself.
    pub fn file_in(path: &Path) -> PathBuf {
        if path.is_dir() { path.join("session.toml") } else { path.to_owned() }
    }

    pub fn load(path: &Path) -> Result<Self> {
        Self::parse(&crate::read_at_most(path, MAX_BYTES)?).map_err(|fault| Error::new(path, fault))
    }

    pub fn parse(bytes: &[u8]) -> std::result::Result<Self, Fault> {
        parse::session(&text::tidy(&decode(bytes)?))
    }
}

/// Settings of which any may be left open.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Overrides {
    pub latency: Option<Latency>,
    pub method: Option<Method>,
    pub synthesis: Option<Synthesis>,
    pub strength: Option<f32>,
    pub beta: Option<f32>,
    pub exponent: Option<f32>,
    pub adapt: Option<bool>,
}

impl Overrides {
    pub const STRENGTH: RangeInclusive<f32> = 0.0..=1.0;
    pub const BETA: RangeInclusive<f32> = 0.0..=2.0;
    pub const EXPONENT: RangeInclusive<f32> = 0.5..=2.0;

    /// What turns `old` into `new`.
    pub fn between(old: Settings, new: Settings) -> Self {
        fn changed<T: PartialEq>(old: T, new: T) -> Option<T> {
            (old != new).then_some(new)
        }
        Self {
            latency: changed(old.latency, new.latency),
            method: changed(old.method, new.method),
            synthesis: changed(old.synthesis, new.synthesis),
            strength: changed(old.strength, new.strength),
            beta: changed(old.beta, new.beta),
            exponent: changed(old.exponent, new.exponent),
            adapt: changed(old.adapt, new.adapt),
        }
    }

    pub fn over(self, mut settings: Settings) -> Settings {
        settings.latency = self.latency.unwrap_or(settings.latency);
        settings.method = self.method.unwrap_or(settings.method);
        settings.synthesis = self.synthesis.unwrap_or(settings.synthesis);
        settings.strength = self.strength.unwrap_or(settings.strength);
        settings.beta = self.beta.unwrap_or(settings.beta);
        settings.exponent = self.exponent.unwrap_or(settings.exponent);
        settings.adapt = self.adapt.unwrap_or(settings.adapt);
        settings
    }
}

/// Reads `3`, `-6,5 dB` or `-inf` as decibels.
pub fn parse_gain_db(text: &str) -> std::result::Result<f32, String> {
    let gain = parse_quantity(text, DECIBELS).map(|gain| gain as f32).filter(|&gain| gain <= MAX_GAIN_DB);
    gain.ok_or_else(|| format!("\"{text}\" is not a gain; give decibels from -inf to +{MAX_GAIN_DB}"))
}

/// Reads how far bleed is turned down. `12`, `12 dB` and `-12` all mean the same.
pub fn parse_amount_db(text: &str) -> std::result::Result<f32, String> {
    let fall = parse_gain_db(&format!("-{}", text.trim().trim_start_matches(['-', '−', '+'])));
    fall.map(f32::abs).map_err(|_| format!("\"{text}\" is not an amount; give decibels, as in 12"))
}

fn fold(name: &str) -> String {
    name.trim().to_lowercase().nfc().collect()
}

/// Compares names regardless of letter case and of how accents are composed.
pub fn same_name(a: &str, b: &str) -> bool {
    a == b || fold(a) == fold(b)
}

/// Says that there is no `what` named `name`, with the nearest of `known` and then all of them.
pub fn unknown_name(what: &str, name: &str, known: &[impl AsRef<str>]) -> String {
    // A name is cut short, since the distance takes time and memory in proportion to its length.
    let name = &name[..name.floor_char_boundary(100)];
    let known: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
    let nearest = known.iter().min_by_key(|known| strsim::osa_distance(&fold(known), &fold(name)));
    let hint = nearest.map(|nearest| format!("; did you mean \"{nearest}\"? (known: {})", known.join(", ")));
    format!("there is no {what} \"{name}\"{}", hint.unwrap_or_default())
}
