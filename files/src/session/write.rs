//! Keys and values as TOML.

use std::fmt::{self, Display, Formatter, Write};

use super::{Located, Mark};

pub(super) fn gains(f: &mut Formatter<'_>, gains: &[(Located<String>, f32)]) -> fmt::Result {
    let gain = |(name, gain): &(Located<String>, f32)| match name.value.as_str() {
        name if !name.is_empty()
            && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_')) =>
        {
            format!("{name} = {gain}")
        }
        name => format!("{} = {gain}", Quoted(name)),
    };
    let gains: Vec<String> = gains.iter().map(gain).collect();
    line(f, "gain", (!gains.is_empty()).then(|| format!("{{ {} }}", gains.join(", "))))
}

pub(super) fn marks(f: &mut Formatter<'_>, table: &str, marks: &[Mark]) -> fmt::Result {
    for Mark { source, seconds } in marks {
        writeln!(f, "\n[[{table}]]\nsource = {}", Quoted(&source.value))?;
        writeln!(f, "from = {}\nto = {}", seconds.start, seconds.end)?;
    }
    Ok(())
}

pub(super) fn path(f: &mut Formatter<'_>, key: &str, path: Option<&Located<String>>) -> fmt::Result {
    line(f, key, path.map(|path| Quoted(&path.value)))
}

pub(super) fn line(f: &mut Formatter<'_>, key: &str, value: Option<impl Display>) -> fmt::Result {
    value.map_or(Ok(()), |value| writeln!(f, "{key} = {value}"))
}

/// A string with only `\uXXXX` escapes, the one kind that is never taken for a Windows path.
pub(super) struct Quoted<'a>(pub &'a str);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for c in self.0.chars() {
            if c.is_control() || matches!(c, '"' | '\\' | '\u{feff}' | '\u{fffd}') {
                write!(f, "\\u{:04X}", u32::from(c))?;
            } else {
                f.write_char(c)?;
            }
        }
        f.write_char('"')
    }
}
