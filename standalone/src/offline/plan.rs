//! Checks the whole of a session and turns its takes into jobs.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use unbraid::{Preset, Settings};
use unbraid_files::session::{
    Fault, Located, Mix, Overrides, Session, Take, find_input, resolve_output, same_name, unknown_name,
};
use unbraid_files::{Clip, Error, Reader, find_preset};

use super::outputs::Folders;
use super::timeline::{Cue, Script};
use super::{Denoise, Job, Outputs, debleed, linear_gain, protect_inputs, source_names};

/// Every take of a session, with its files found and its names checked.
pub struct Plan {
    pub jobs: Vec<Job>,
    pub debleeds: Vec<debleed::Job>,
    /// The session and its presets.
    read: Vec<PathBuf>,
}

impl Plan {
    /// `session` was read from `path`. `forced` overrides its settings throughout.
    pub fn new(path: &Path, session: &Session, forced: Overrides) -> Result<Self> {
        let mut planner =
            Planner { folder: path.parent().unwrap_or(Path::new("")), session, forced, presets: HashMap::new() };
        let jobs: Result<_, Fault> = session.takes.iter().map(|take| planner.job(take)).collect();
        let jobs = jobs.map_err(|fault| Error::new(path, fault))?;
        let debleed = |take: &unbraid_files::session::Debleed| {
            let denoise = Denoise::of_session(take.noise.over(planner.session.noise));
            debleed::Job::of_take(planner.folder, take, forced.latency).map(|job| debleed::Job { denoise, ..job })
        };
        let debleeds: Result<_, Fault> = session.debleeds.iter().map(debleed).collect();
        let debleeds = debleeds.map_err(|fault| Error::new(path, fault))?;
        Ok(Self { jobs, debleeds, read: planner.presets.into_keys().chain([path.to_owned()]).collect() })
    }

    /// Checks the outputs and creates their folders, which the result holds while the jobs run.
    pub fn prepare(&self) -> Result<Folders> {
        let inputs = self.jobs.iter().map(|job| &job.input.path).chain(&self.read);
        let inputs = inputs.chain(self.debleeds.iter().flat_map(debleed::Job::input_paths));
        let cleaned = self.debleeds.iter().map(debleed::Job::output_paths).collect::<Result<Vec<_>>>()?;
        protect_inputs(inputs, self.jobs.iter().flat_map(Job::output_paths).chain(cleaned.concat()))?;
        let mut folders = Folders::default();
        for job in &self.jobs {
            folders.append(job.outputs.prepare(&job.script.stem_names())?);
        }
        for job in &self.debleeds {
            folders.append(job.prepare()?);
        }
        Ok(folders)
    }
}

struct Planner<'a> {
    folder: &'a Path,
    session: &'a Session,
    forced: Overrides,
    presets: HashMap<PathBuf, Preset>,
}

impl Planner<'_> {
    fn job(&mut self, take: &Take) -> Result<Job, Fault> {
        let input = find_input(self.folder, &take.input.value);
        Reader::open(&input).map_err(|error| Fault::at(take.input.line, error))?;
        let output = |path: &Option<Located<String>>| {
            let resolve = |path: &Located<String>| {
                resolve_output(self.folder, &path.value).map_err(|cause| Fault::at(path.line, cause))
            };
            path.as_ref().map(resolve).transpose()
        };
        let outputs = Outputs { stems: output(&take.stems)?, remix: output(&take.remix)?, ..Outputs::default() };
        Ok(Job { input: Clip::whole(input), script: self.script(take)?, outputs })
    }

    fn script(&mut self, take: &Take) -> Result<Script, Fault> {
        let preset = take.start.preset.as_ref().or(self.session.preset.as_ref());
        let preset = self.preset(
            preset.ok_or_else(|| Fault::at(take.input.line, "neither this take nor the session has a \"preset\""))?,
        )?;
        let mut written = take.start.settings.over(self.session.settings.over(Settings::default()));
        let mut names = source_names(&preset);
        let denoise = Denoise::of_session(take.noise.over(self.session.noise));
        // The noise's name must differ from that of any source of any of the take's models.
        let mut all_names = names.clone();
        for name in take.changes.iter().filter_map(|change| change.mix.preset.as_ref()) {
            all_names.extend(source_names(&self.preset(name)?));
        }
        let removed = Vec::from_iter(denoise.iter().flat_map(|_| Denoise::names(&all_names)));
        let gains = |mix: &Mix, names: &[String]| gains(mix, &[names, &removed].concat());
        let mut script = Script {
            preset,
            settings: self.forced.over(written),
            denoise,
            gains: gains(&take.start, &names)?,
            cues: Vec::new(),
            // A latency that is asked for means streaming.
            is_offline: take.offline.or(self.session.offline) == Some(true) && self.forced.latency.is_none(),
            marks: take
                .marks
                .iter()
                .map(|mark| Ok((slot(&mark.source, &names)?, mark.seconds.clone())))
                .collect::<Result<_, _>>()?,
            stem_limit: usize::MAX,
            turns: None,
        };
        for change in &take.changes {
            let preset = change.mix.preset.as_ref().map(|name| self.preset(name)).transpose()?;
            if let Some(preset) = &preset {
                names = source_names(preset);
            }
            let before = written;
            written = change.mix.settings.over(written);
            script.cues.push(Cue {
                at_seconds: change.at,
                fade_seconds: change.fade,
                preset,
                turns: None,
                settings: Overrides::between(self.forced.over(before), self.forced.over(written)),
                gains: gains(&change.mix, &names)?,
            });
        }
        Ok(script)
    }

    fn preset(&mut self, name: &Located<String>) -> Result<Preset, Fault> {
        let path = find_input(self.folder, &name.value);
        if let Some(preset) = self.presets.get(&path) {
            return Ok(preset.clone());
        }
        let factory = Preset::factory(&name.value.to_lowercase()).filter(|_| !path.is_file());
        let preset = factory.map_or_else(|| find_preset(&path), Ok).map_err(|error| match path.extension() {
            None if !path.exists() => {
                let factory: Vec<_> = Preset::factory_list().map(|(name, _)| name).collect();
                Fault::at(name.line, unknown_name("preset", &name.value, &factory))
            }
            _ => Fault::at(name.line, error),
        })?;
        self.presets.insert(path, preset.clone());
        Ok(preset)
    }
}

fn slot(name: &Located<String>, sources: &[String]) -> Result<usize, Fault> {
    let slot = sources.iter().position(|source| same_name(source, &name.value));
    slot.ok_or_else(|| Fault::at(name.line, unknown_name("source", &name.value, sources)))
}

fn gains(mix: &Mix, sources: &[String]) -> Result<Vec<(String, f32)>, Fault> {
    mix.gains.iter().map(|(name, gain)| Ok((sources[slot(name, sources)?].clone(), linear_gain(*gain)))).collect()
}
