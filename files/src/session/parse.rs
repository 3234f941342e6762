//! From TOML to a session, naming the line of whatever is wrong.

use toml::Spanned;
use toml::de::{DeTable, DeValue};
use unbraid::{Latency, Method, Synthesis};

use super::entry::{Entry, Result, Table, line_of};
use super::mixdown::mixdown;
use super::{
    Change, Debleed, Fault, MAX_TAKES, Mix, Noise, Overrides, Session, Take, VERSION, fold, parse_amount_db,
    parse_gain_db,
};

const MIX_KEYS: [&str; 7] = ["preset", "method", "adapt", "strength", "synthesis", "beta", "exponent"];
const SESSION_KEYS: &[&str] =
    &["version", "latency", "offline", "denoise", "noise_gain", "reverb_gain", "take", "debleed", "mix"];
const DEBLEED_KEYS: &[&str] =
    &["tracks", "leave", "output", "amount", "latency", "preset", "denoise", "noise_gain", "reverb_gain"];
const TAKE_KEYS: &[&str] = &[
    "input",
    "stems",
    "remix",
    "gain",
    "latency",
    "offline",
    "denoise",
    "noise_gain",
    "reverb_gain",
    "mark",
    "change",
];
const CHANGE_KEYS: &[&str] = &["at", "gain", "fade"];

pub(super) fn session(text: &str) -> Result<Session> {
    let breaks: Vec<usize> = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let table = DeTable::parse(text).map_err(|error| Fault {
        line: error.span().map(|span| line_of(&breaks, span.start)),
        cause: format!("this is not valid TOML: {}", error.message()),
    })?;
    let root = Spanned::new(0..0, DeValue::Table(table.into_inner()));
    let root = Entry { key: "session", line: 1, value: &root, breaks: &breaks };

    // First, since a newer session may have keys that would otherwise be called misspelt.
    let version = root.entries()?.into_iter().find(|entry| fold(entry.key) == "version");
    if let Some(entry) = version.filter(|entry| !(1..=VERSION).any(|known| entry.number().ok() == Some(known as f64))) {
        return Err(entry.fault(format_args!(
            "must be 1 to {VERSION}, the versions that this Unbraid can read; a newer session needs a newer Unbraid"
        )));
    }
    let table = root.table(SESSION_KEYS)?;
    table.require("version")?;
    let (takes, debleeds, mixes) = (table.list("take")?, table.list("debleed")?, table.list("mix")?);
    if let Some(extra) = takes.iter().chain(&debleeds).chain(&mixes).nth(MAX_TAKES) {
        return Err(Fault::at(extra.line, format!("the limit is {MAX_TAKES} takes")));
    }
    let Mix { preset, settings, .. } = table.mix()?;
    let takes = takes.iter().map(take).collect::<Result<_>>()?;
    Ok(Session {
        preset,
        settings,
        offline: table.read("offline", Entry::flag)?,
        noise: table.noise()?,
        takes,
        mixes: mixes.iter().map(mixdown).collect::<Result<_>>()?,
        debleeds: debleeds.iter().map(debleed).collect::<Result<_>>()?,
    })
}

fn debleed(entry: &Entry) -> Result<Debleed> {
    let table = entry.table_of(DEBLEED_KEYS)?;
    let tracks = table.require("tracks")?;
    Ok(Debleed {
        tracks: Some(tracks.paths()?).filter(|paths| !paths.is_empty()).ok_or_else(|| tracks.fault("is empty"))?,
        leave: table.read("leave", Entry::paths)?.unwrap_or_default(),
        output: table.require("output")?.path()?,
        amount_db: table.read("amount", |entry| entry.parsed(parse_amount_db))?,
        latency: table.read("latency", |entry| entry.choice(Latency::ALL))?,
        preset: table.read("preset", Entry::path)?,
        noise: table.noise()?,
    })
}

fn take(entry: &Entry) -> Result<Take> {
    let table = entry.table(TAKE_KEYS)?;
    let mut changes: Vec<Change> = table.list("change")?.iter().map(change).collect::<Result<_>>()?;
    changes.sort_by(|a, b| a.at.total_cmp(&b.at));
    Ok(Take {
        input: table.require("input")?.path()?,
        stems: table.read("stems", Entry::path)?,
        remix: table.read("remix", Entry::path)?,
        offline: table.read("offline", Entry::flag)?,
        noise: table.noise()?,
        marks: table.list("mark")?.iter().map(Entry::mark).collect::<Result<_>>()?,
        start: table.mix()?,
        changes,
    })
}

fn change(entry: &Entry) -> Result<Change> {
    let table = entry.table(CHANGE_KEYS)?;
    Ok(Change {
        at: table.require("at")?.seconds()?,
        fade: table.read("fade", Entry::seconds)?.unwrap_or(0.0),
        mix: table.mix()?,
    })
}

impl<'a> Entry<'a> {
    fn table(&self, own_keys: &[&'static str]) -> Result<Table<'a>> {
        self.table_of(&[own_keys, &MIX_KEYS].concat())
    }
}

impl Table<'_> {
    fn noise(&self) -> Result<Noise> {
        let gain = |key| self.read(key, |entry| entry.parsed(parse_gain_db));
        Ok(Noise {
            denoise: self.read("denoise", Entry::flag)?,
            gain_db: gain("noise_gain")?,
            reverb_db: gain("reverb_gain")?,
        })
    }

    fn mix(&self) -> Result<Mix> {
        Ok(Mix {
            preset: self.read("preset", Entry::path)?,
            gains: self.read("gain", Entry::gains)?.unwrap_or_default(),
            settings: Overrides {
                latency: self.read("latency", |entry| entry.choice(Latency::ALL))?,
                method: self.read("method", |entry| entry.choice(Method::ALL))?,
                synthesis: self.read("synthesis", |entry| entry.choice(Synthesis::ALL))?,
                strength: self.read("strength", |entry| entry.number_in(Overrides::STRENGTH))?,
                beta: self.read("beta", |entry| entry.number_in(Overrides::BETA))?,
                exponent: self.read("exponent", |entry| entry.number_in(Overrides::EXPONENT))?,
                adapt: self.read("adapt", Entry::flag)?,
            },
        })
    }
}
