//! Sessions as TOML. A take prints on its own, so that it can be added to a file written by hand.

use std::fmt::{self, Display, Formatter, Write};

use super::{Debleed, Located, Mix, Overrides, Session, Take, VERSION};

impl Display for Session {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "version = {VERSION}")?;
        path(f, "preset", self.preset.as_ref())?;
        settings(f, &self.settings)?;
        line(f, "offline", self.offline)?;
        self.takes.iter().try_for_each(|take| take.fmt(f))?;
        self.debleeds.iter().try_for_each(|take| take.fmt(f))
    }
}

impl Display for Debleed {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "\n[[debleed]]")?;
        for (key, paths) in [("tracks", &self.tracks), ("leave", &self.leave)] {
            let paths: Vec<String> = paths.iter().map(|path| Quoted(&path.value).to_string()).collect();
            line(f, key, (!paths.is_empty()).then(|| format!("[{}]", paths.join(", "))))?;
        }
        path(f, "output", Some(&self.output))?;
        line(f, "amount", self.amount_db)?;
        line(f, "latency", self.latency.map(|latency| Quoted(latency.name())))?;
        path(f, "preset", self.preset.as_ref())
    }
}

impl Display for Take {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "\n[[take]]")?;
        path(f, "input", Some(&self.input))?;
        path(f, "stems", self.stems.as_ref())?;
        path(f, "remix", self.remix.as_ref())?;
        line(f, "offline", self.offline)?;
        mix(f, &self.start)?;
        for change in &self.changes {
            writeln!(f, "\n[[take.change]]\nat = {}", change.at)?;
            line(f, "fade", Some(change.fade).filter(|&fade| fade > 0.0))?;
            mix(f, &change.mix)?;
        }
        Ok(())
    }
}

fn mix(f: &mut Formatter<'_>, mix: &Mix) -> fmt::Result {
    path(f, "preset", mix.preset.as_ref())?;
    settings(f, &mix.settings)?;
    let gain = |(name, gain): &(Located<String>, f32)| match name.value.as_str() {
        name if !name.is_empty()
            && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_')) =>
        {
            format!("{name} = {gain}")
        }
        name => format!("{} = {gain}", Quoted(name)),
    };
    let gains: Vec<String> = mix.gains.iter().map(gain).collect();
    line(f, "gain", (!gains.is_empty()).then(|| format!("{{ {} }}", gains.join(", "))))
}

fn settings(f: &mut Formatter<'_>, settings: &Overrides) -> fmt::Result {
    line(f, "latency", settings.latency.map(|latency| Quoted(latency.name())))?;
    line(f, "method", settings.method.map(|method| Quoted(method.name())))?;
    line(f, "synthesis", settings.synthesis.map(|synthesis| Quoted(synthesis.name())))?;
    line(f, "strength", settings.strength)?;
    line(f, "beta", settings.beta)?;
    line(f, "exponent", settings.exponent)?;
    line(f, "adapt", settings.adapt)
}

fn path(f: &mut Formatter<'_>, key: &str, path: Option<&Located<String>>) -> fmt::Result {
    line(f, key, path.map(|path| Quoted(&path.value)))
}

fn line(f: &mut Formatter<'_>, key: &str, value: Option<impl Display>) -> fmt::Result {
    value.map_or(Ok(()), |value| writeln!(f, "{key} = {value}"))
}

/// A string with only `\uXXXX` escapes, the one kind that is never taken for a Windows path.
struct Quoted<'a>(&'a str);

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
