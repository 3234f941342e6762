//! From TOML to a session, naming the line of whatever is wrong.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use toml::Spanned;
use toml::de::{DeTable, DeValue};
use unbraid::{Latency, Method, Synthesis};

use super::{
    Change, Debleed, Fault, Located, MAX_TAKES, Mix, Overrides, Session, Take, VERSION, fold, parse_amount_db,
    parse_gain_db, unknown_name,
};
use crate::quantity::{PERCENT, parse_quantity, parse_time};

type Result<T> = std::result::Result<T, Fault>;

const MIX_KEYS: [&str; 7] = ["preset", "method", "adapt", "strength", "synthesis", "beta", "exponent"];
const SESSION_KEYS: &[&str] = &["version", "latency", "offline", "take", "debleed"];
const DEBLEED_KEYS: &[&str] = &["tracks", "leave", "output", "amount", "latency", "preset"];
const TAKE_KEYS: &[&str] = &["input", "stems", "remix", "gain", "latency", "offline", "change"];
const CHANGE_KEYS: &[&str] = &["at", "gain", "fade"];
/// Far more than the sources that a take can have.
const MAX_GAINS: usize = 64;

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
    if let Some(entry) = version.filter(|entry| entry.number().ok() != Some(VERSION as f64)) {
        return Err(entry.fault(format_args!(
            "must be {VERSION}, the only one that this Unbraid reads; a newer session needs a newer Unbraid"
        )));
    }
    let table = root.table(SESSION_KEYS)?;
    table.require("version")?;
    let (takes, debleeds) = (table.list("take")?, table.list("debleed")?);
    if let Some(extra) = takes.iter().chain(&debleeds).nth(MAX_TAKES) {
        return Err(Fault::at(extra.line, format!("the limit is {MAX_TAKES} takes")));
    }
    let Mix { preset, settings, .. } = table.mix()?;
    let takes = takes.iter().map(take).collect::<Result<_>>()?;
    Ok(Session {
        preset,
        settings,
        offline: table.read("offline", Entry::flag)?,
        takes,
        debleeds: debleeds.iter().map(debleed).collect::<Result<_>>()?,
    })
}

fn debleed(entry: &Entry) -> Result<Debleed> {
    let table = entry.table_of(DEBLEED_KEYS)?;
    let tracks = table.require("tracks")?;
    let amount = |entry: &Entry| parse_amount_db(&entry.text()?).map_err(|cause| Fault::at(entry.line, cause));
    Ok(Debleed {
        tracks: Some(tracks.paths()?).filter(|paths| !paths.is_empty()).ok_or_else(|| tracks.fault("is empty"))?,
        leave: table.read("leave", Entry::paths)?.unwrap_or_default(),
        output: table.require("output")?.path()?,
        amount_db: table.read("amount", amount)?,
        latency: table.read("latency", |entry| entry.choice(Latency::ALL))?,
        preset: table.read("preset", Entry::path)?,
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

fn line_of(breaks: &[usize], offset: usize) -> usize {
    breaks.partition_point(|&line_break| line_break < offset) + 1
}

/// A key and its value.
#[derive(Clone, Copy)]
struct Entry<'a> {
    key: &'a str,
    line: usize,
    value: &'a Spanned<DeValue<'a>>,
    breaks: &'a [usize],
}

impl<'a> Entry<'a> {
    fn fault(&self, cause: impl Display) -> Fault {
        Fault::at(self.line, format!("\"{}\" {cause}", self.key))
    }

    /// The entries of a table, in the file's order.
    fn entries(&self) -> Result<Vec<Self>> {
        let table =
            self.value.get_ref().as_table().ok_or_else(|| self.fault("must be a table, as in { name = value }"))?;
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(key, _)| key.span().start);
        let line = |offset| line_of(self.breaks, offset);
        Ok(entries
            .into_iter()
            .map(|(key, value)| Self { key: key.get_ref(), line: line(key.span().start), value, ..*self })
            .collect())
    }

    fn table(&self, own_keys: &[&'static str]) -> Result<Table<'a>> {
        self.table_of(&[own_keys, &MIX_KEYS].concat())
    }

    fn table_of(&self, known: &[&'static str]) -> Result<Table<'a>> {
        let mut table = Table { owner: *self, entries: Vec::new() };
        for entry in self.entries()? {
            let name = fold(entry.key);
            let Some(key) = known.iter().find(|&&key| key == name) else {
                return Err(Fault::at(entry.line, unknown_name(&format!("{} key", self.key), entry.key, known)));
            };
            if table.get(key).is_some() {
                return Err(entry.fault("is given twice"));
            }
            table.entries.push(Self { key, ..entry });
        }
        Ok(table)
    }

    /// A scalar as text, so that `3` and `"3"` are the same.
    fn text(&self) -> Result<String> {
        match self.value.get_ref() {
            DeValue::String(text) => Ok(text.trim().to_owned()),
            DeValue::Integer(integer) if integer.radix() == 10 => Ok(integer.as_str().to_owned()),
            DeValue::Float(float) => Ok(float.as_str().to_owned()),
            DeValue::Boolean(flag) => Ok(flag.to_string()),
            other => Err(self.fault(format_args!("must be a number or text in quotes, not this {}", other.type_str()))),
        }
    }

    fn number(&self) -> Result<f64> {
        self.text()?.parse().map_err(|_| self.fault("must be a number"))
    }

    fn number_in(&self, range: RangeInclusive<f32>) -> Result<f32> {
        let number =
            parse_quantity(&self.text()?, PERCENT).map(|number| number as f32).filter(|number| range.contains(number));
        number.ok_or_else(|| self.fault(format_args!("must be a number from {} to {}", range.start(), range.end())))
    }

    fn seconds(&self) -> Result<f64> {
        let text = self.number().map(|number| number.to_string()).or_else(|_| self.text())?;
        parse_time(&text).ok_or_else(|| self.fault("must be a time, as in 90.5, 1:30.5 or 1m30s"))
    }

    fn flag(&self) -> Result<bool> {
        match self.text()?.to_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err(self.fault("must be true or false")),
        }
    }

    fn choice<T: FromStr + Display>(&self, all: &[T]) -> Result<T> {
        let text = self.text()?;
        let names: Vec<String> = all.iter().map(T::to_string).collect();
        text.parse().map_err(|_| Fault::at(self.line, unknown_name(self.key, &text, &names)))
    }

    fn path(&self) -> Result<Located<String>> {
        match self.text()? {
            value if value.is_empty() => Err(self.fault("is empty")),
            value => Ok(Located { value, line: self.line }),
        }
    }

    /// A list, or one path alone.
    fn paths(&self) -> Result<Vec<Located<String>>> {
        let DeValue::Array(items) = self.value.get_ref() else {
            return Ok(vec![self.path()?]);
        };
        items
            .iter()
            .map(|value| Self { value, line: line_of(self.breaks, value.span().start), ..*self }.path())
            .collect()
    }

    fn gains(&self) -> Result<Vec<(Located<String>, f32)>> {
        let mut gains: Vec<(Located<String>, f32)> = Vec::new();
        for entry in self.entries()? {
            if gains.len() == MAX_GAINS {
                return Err(self.fault(format_args!("names more than {MAX_GAINS} sources")));
            }
            let name = fold(entry.key);
            if gains.iter().any(|(earlier, _)| fold(&earlier.value) == name) {
                return Err(entry.fault("is given twice"));
            }
            let gain = parse_gain_db(&entry.text()?).map_err(|cause| Fault::at(entry.line, cause))?;
            gains.push((Located { value: entry.key.to_owned(), line: entry.line }, gain));
        }
        Ok(gains)
    }
}

/// A table whose keys are all known.
struct Table<'a> {
    owner: Entry<'a>,
    entries: Vec<Entry<'a>>,
}

impl<'a> Table<'a> {
    fn get(&self, key: &str) -> Option<&Entry<'a>> {
        self.entries.iter().find(|entry| entry.key == key)
    }

    fn require(&self, key: &str) -> Result<&Entry<'a>> {
        self.get(key).ok_or_else(|| Fault::at(self.owner.line, format!("the {} has no \"{key}\"", self.owner.key)))
    }

    fn read<T>(&self, key: &str, read: impl FnOnce(&Entry<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// The tables of `[[key]]`, or the one of `[key]`.
    fn list(&self, key: &str) -> Result<Vec<Entry<'a>>> {
        let Some(&entry) = self.get(key) else {
            return Ok(Vec::new());
        };
        let item =
            |value: &'a Spanned<DeValue<'a>>| Entry { value, line: line_of(entry.breaks, value.span().start), ..entry };
        match entry.value.get_ref() {
            DeValue::Array(items) => Ok(items.iter().map(item).collect()),
            DeValue::Table(_) => Ok(vec![entry]),
            _ => Err(entry.fault("must be a table in double brackets")),
        }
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
