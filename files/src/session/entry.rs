//! TOML's keys and values, each read with the line that it stands on.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use toml::Spanned;
use toml::de::DeValue;

use super::{Fault, Located, Mark, fold, parse_gain_db, unknown_name};
use crate::quantity::{PERCENT, parse_quantity, parse_time};

pub(super) type Result<T> = std::result::Result<T, Fault>;

/// Far more than the sources that a take can have.
const MAX_GAINS: usize = 64;

pub(super) fn line_of(breaks: &[usize], offset: usize) -> usize {
    breaks.partition_point(|&line_break| line_break < offset) + 1
}

/// A key and its value.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    pub key: &'a str,
    pub line: usize,
    pub value: &'a Spanned<DeValue<'a>>,
    pub breaks: &'a [usize],
}

impl<'a> Entry<'a> {
    pub(super) fn fault(&self, cause: impl Display) -> Fault {
        Fault::at(self.line, format!("\"{}\" {cause}", self.key))
    }

    /// The entries of a table, in the file's order.
    pub(super) fn entries(&self) -> Result<Vec<Self>> {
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

    pub(super) fn table_of(&self, known: &[&'static str]) -> Result<Table<'a>> {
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
    pub(super) fn text(&self) -> Result<String> {
        match self.value.get_ref() {
            DeValue::String(text) => Ok(text.trim().to_owned()),
            DeValue::Integer(integer) if integer.radix() == 10 => Ok(integer.as_str().to_owned()),
            DeValue::Float(float) => Ok(float.as_str().to_owned()),
            DeValue::Boolean(flag) => Ok(flag.to_string()),
            other => Err(self.fault(format_args!("must be a number or text in quotes, not this {}", other.type_str()))),
        }
    }

    pub(super) fn number(&self) -> Result<f64> {
        self.text()?.parse().map_err(|_| self.fault("must be a number"))
    }

    pub(super) fn number_in(&self, range: RangeInclusive<f32>) -> Result<f32> {
        let number =
            parse_quantity(&self.text()?, PERCENT).map(|number| number as f32).filter(|number| range.contains(number));
        number.ok_or_else(|| self.fault(format_args!("must be a number from {} to {}", range.start(), range.end())))
    }

    pub(super) fn seconds(&self) -> Result<f64> {
        let text = self.number().map(|number| number.to_string()).or_else(|_| self.text())?;
        parse_time(&text).ok_or_else(|| self.fault("must be a time, as in 90.5, 1:30.5 or 1m30s"))
    }

    pub(super) fn flag(&self) -> Result<bool> {
        match self.text()?.to_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err(self.fault("must be true or false")),
        }
    }

    pub(super) fn choice<T: FromStr + Display>(&self, all: &[T]) -> Result<T> {
        let text = self.text()?;
        let names: Vec<String> = all.iter().map(T::to_string).collect();
        text.parse().map_err(|_| Fault::at(self.line, unknown_name(self.key, &text, &names)))
    }

    pub(super) fn path(&self) -> Result<Located<String>> {
        match self.text()? {
            value if value.is_empty() => Err(self.fault("is empty")),
            value => Ok(Located { value, line: self.line }),
        }
    }

    /// A list, or one path alone.
    pub(super) fn paths(&self) -> Result<Vec<Located<String>>> {
        let DeValue::Array(items) = self.value.get_ref() else {
            return Ok(vec![self.path()?]);
        };
        items
            .iter()
            .map(|value| Self { value, line: line_of(self.breaks, value.span().start), ..*self }.path())
            .collect()
    }

    pub(super) fn parsed<T>(&self, parse: impl Fn(&str) -> std::result::Result<T, String>) -> Result<T> {
        parse(&self.text()?).map_err(|cause| Fault::at(self.line, cause))
    }

    pub(super) fn mark(&self) -> Result<Mark> {
        let table = self.table_of(&["source", "from", "to"])?;
        let (from, to) = (table.require("from")?, table.require("to")?);
        let seconds = Some(from.seconds()?..to.seconds()?).filter(|seconds| !seconds.is_empty());
        let seconds = seconds.ok_or_else(|| to.fault("must come after \"from\""))?;
        Ok(Mark { source: table.require("source")?.path()?, seconds })
    }

    pub(super) fn gains(&self) -> Result<Vec<(Located<String>, f32)>> {
        let mut gains: Vec<(Located<String>, f32)> = Vec::new();
        for entry in self.entries()? {
            if gains.len() == MAX_GAINS {
                return Err(self.fault(format_args!("names more than {MAX_GAINS} sources")));
            }
            let name = fold(entry.key);
            if gains.iter().any(|(earlier, _)| fold(&earlier.value) == name) {
                return Err(entry.fault("is given twice"));
            }
            gains.push((Located { value: entry.key.to_owned(), line: entry.line }, entry.parsed(parse_gain_db)?));
        }
        Ok(gains)
    }
}

/// A table whose keys are all known.
pub(super) struct Table<'a> {
    owner: Entry<'a>,
    entries: Vec<Entry<'a>>,
}

impl<'a> Table<'a> {
    pub(super) fn get(&self, key: &str) -> Option<&Entry<'a>> {
        self.entries.iter().find(|entry| entry.key == key)
    }

    pub(super) fn require(&self, key: &str) -> Result<&Entry<'a>> {
        self.get(key).ok_or_else(|| Fault::at(self.owner.line, format!("the {} has no \"{key}\"", self.owner.key)))
    }

    pub(super) fn read<T>(&self, key: &str, read: impl FnOnce(&Entry<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// The tables of `[[key]]`, or the one of `[key]`.
    pub(super) fn list(&self, key: &str) -> Result<Vec<Entry<'a>>> {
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
}
