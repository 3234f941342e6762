//! Sessions as TOML. A take prints on its own, so that it can be added to a file written by hand.

use std::fmt::{self, Display, Formatter};

use super::write::{Quoted, gains, line, marks, path};
use super::{Debleed, Mix, Noise, Overrides, Session, Take};

impl Display for Session {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "version = {}", self.least_version())?;
        path(f, "preset", self.preset.as_ref())?;
        settings(f, &self.settings)?;
        line(f, "offline", self.offline)?;
        noise(f, self.noise)?;
        self.takes.iter().try_for_each(|take| take.fmt(f))?;
        self.debleeds.iter().try_for_each(|take| take.fmt(f))?;
        self.mixes.iter().try_for_each(|mix| mix.fmt(f))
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
        path(f, "preset", self.preset.as_ref())?;
        noise(f, self.noise)
    }
}

impl Display for Take {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "\n[[take]]")?;
        path(f, "input", Some(&self.input))?;
        path(f, "stems", self.stems.as_ref())?;
        path(f, "remix", self.remix.as_ref())?;
        line(f, "offline", self.offline)?;
        noise(f, self.noise)?;
        mix(f, &self.start)?;
        marks(f, "take.mark", &self.marks)?;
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
    gains(f, &mix.gains)
}

fn noise(f: &mut Formatter<'_>, noise: Noise) -> fmt::Result {
    line(f, "denoise", noise.denoise)?;
    line(f, "noise_gain", noise.gain_db)?;
    line(f, "reverb_gain", noise.reverb_db)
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
