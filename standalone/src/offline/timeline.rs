//! The model, gains and settings at each moment of a take.

use std::ops::Range;

use unbraid::chain::{Chain, Setup, Stem};
use unbraid::offline::{Survey, Turns};
use unbraid::{Controller, Edit, Latency, MAX_SOURCES, Preset, Settings};
use unbraid_files::session::{Overrides, same_name};

use super::{Denoise, linear_gain, source_names};

/// How often a fade sets the gains. The engine smooths the steps.
const FADE_STEP_FRAMES: u64 = 64;

/// What a take starts with, and the changes that follow.
#[derive(Clone)]
pub struct Script {
    pub preset: Preset,
    pub settings: Settings,
    /// The gains that the noise and the reverb start with, if they are taken out before separation.
    pub denoise: Option<Denoise>,
    /// Linear gains by stem name. A source left out has unit gain.
    pub gains: Vec<(String, f32)>,
    /// In order of time.
    pub cues: Vec<Cue>,
    /// Whether each model is still to be fitted to the whole take.
    pub is_offline: bool,
    /// Sources that the user knows to be alone in stretches of the take, in seconds.
    pub marks: Vec<(usize, Range<f64>)>,
    /// The most sources that get a stem. A preset has two even for one talker.
    pub stem_limit: usize,
    /// Who talks when, once that is known.
    pub turns: Option<Turns>,
}

#[derive(Clone)]
pub struct Cue {
    pub at_seconds: f64,
    pub fade_seconds: f64,
    pub preset: Option<Preset>,
    /// Who talks when under that preset.
    pub turns: Option<Turns>,
    pub settings: Overrides,
    pub gains: Vec<(String, f32)>,
}

impl Script {
    /// A take with no changes. `gains` are linear, in the preset's order.
    pub fn fixed(preset: Preset, settings: Settings, gains: [f32; MAX_SOURCES]) -> Self {
        let gains = source_names(&preset).into_iter().zip(gains).collect();
        let (cues, marks) = Default::default();
        Self {
            gains,
            preset,
            settings,
            denoise: None,
            cues,
            is_offline: false,
            marks,
            stem_limit: usize::MAX,
            turns: None,
        }
    }

    /// Plays what a survey of the take has learned, and looks as far ahead as the engine can.
    pub fn with_survey(mut self, mut survey: Survey) -> Self {
        if let Some(turns) = &mut survey.turns {
            self.marks.drain(..).for_each(|(source, seconds)| turns.assign(source, seconds));
        }
        self.settings.latency = Latency::Studio;
        Self { preset: survey.preset, turns: survey.turns, is_offline: false, ..self }
    }

    /// The sources' stems, and then those of what is taken out before them.
    pub fn stem_names(&self) -> Vec<String> {
        self.source_names().into_iter().chain(self.removed().into_iter().map(|(_, name)| name)).collect()
    }

    /// The noise, and the reverb if it is ever turned down.
    fn removed(&self) -> Vec<(Stem, String)> {
        let (sources, Some(mut denoise)) = (self.source_names(), self.denoise) else { return Vec::new() };
        let [_, reverb] = Denoise::names(&sources);
        let mut gains = self.gains.iter().chain(self.cues.iter().flat_map(|cue| &cue.gains));
        if gains.any(|(name, gain)| *name == reverb && *gain != 1.0) {
            denoise.reverb_db = f32::NEG_INFINITY;
        }
        denoise.stems(&sources)
    }

    /// Each source of any of the take's models.
    pub fn source_names(&self) -> Vec<String> {
        let mut names = source_names(&self.preset);
        for name in self.cues.iter().filter_map(|cue| cue.preset.as_ref()).flat_map(source_names) {
            if position(&names, &name).is_none() {
                names.push(name);
            }
        }
        names.truncate(self.stem_limit);
        names
    }
}

fn position(names: &[String], name: &str) -> Option<usize> {
    names.iter().position(|known| known == name).or_else(|| names.iter().position(|known| same_name(known, name)))
}

#[derive(Clone, Copy)]
struct Fade {
    from: f32,
    to: f32,
    start: u64,
    end: u64,
}

impl Fade {
    fn at(self, frame: u64) -> f32 {
        if frame >= self.end {
            return self.to;
        }
        self.from + (self.to - self.from) * ((frame - self.start) as f32 / (self.end - self.start) as f32)
    }
}

/// Plays a [`Script`] into a chain.
pub(super) struct Timeline<'a> {
    cues: &'a [Cue],
    setup: Setup,
    sample_rate: u32,
    names: Vec<String>,
    /// For each name, the chain's stem under the current model, and its gain.
    stems: Vec<Option<Stem>>,
    fades: Vec<Fade>,
}

impl<'a> Timeline<'a> {
    pub(super) fn new(script: &'a Script, sample_rate: u32) -> Self {
        let mut setup = Setup::default();
        (setup.separate, setup.settings, setup.denoise) = (true, script.settings, script.denoise.is_some());
        let denoise = script.denoise.unwrap_or_default();
        let removed = script.removed().into_iter().zip([denoise.noise_db, denoise.reverb_db]);
        let (stems, fades) = (script.source_names().iter().map(|_| (None, 1.0)))
            .chain(removed.map(|((stem, _), decibels)| (Some(stem), linear_gain(decibels))))
            .map(|(stem, gain)| (stem, Fade { from: gain, to: gain, start: 0, end: 0 }))
            .unzip();
        let mut timeline = Self { cues: &script.cues, setup, sample_rate, names: script.stem_names(), stems, fades };
        timeline.find_sources(&script.preset);
        timeline.start_fades(&script.gains, 0, 0);
        timeline
    }

    pub(super) fn setup(&self) -> &Setup {
        &self.setup
    }

    pub(super) fn stems(&self) -> &[Option<Stem>] {
        &self.stems
    }

    /// Sets the chain up for its input frame `frame`, and returns how many frames that holds for.
    pub(super) fn advance(
        &mut self,
        frame: u64,
        controller: &Controller,
        chain: &mut Chain,
    ) -> Result<u64, unbraid::Error> {
        while let Some(cue) = self.cues.first().filter(|cue| self.due(cue, chain) <= frame) {
            self.cues = &self.cues[1..];
            if let Some(preset) = &cue.preset {
                controller.edit(Edit::Replace(preset.clone()))?;
                chain.set_turns(cue.turns.clone());
                self.find_sources(preset);
            }
            self.setup.settings = cue.settings.over(self.setup.settings);
            self.start_fades(&cue.gains, frame, frame + self.frames(cue.fade_seconds));
        }
        let gains = &mut self.setup.gains;
        gains.sources = [1.0; MAX_SOURCES];
        for (stem, fade) in self.stems.iter().zip(&self.fades) {
            match *stem {
                Some(Stem::Source(source)) => gains.sources[source] = fade.at(frame),
                Some(Stem::Noise) => gains.noise = fade.at(frame),
                Some(Stem::Reverb) => gains.reverb = fade.at(frame),
                _ => {}
            }
        }
        chain.set_setup(&self.setup);

        let until_cue = self.cues.first().map_or(u64::MAX, |cue| self.due(cue, chain) - frame);
        let is_fading = self.fades.iter().any(|fade| fade.end > frame);
        Ok(if is_fading { until_cue.min(FADE_STEP_FRAMES - frame % FADE_STEP_FRAMES) } else { until_cue })
    }

    fn frames(&self, seconds: f64) -> u64 {
        (seconds * f64::from(self.sample_rate)).round() as u64
    }

    /// A cue belongs to the sound that leaves the chain at its time, which went in earlier.
    fn due(&self, cue: &Cue, chain: &Chain) -> u64 {
        match self.frames(cue.at_seconds) {
            0 => 0,
            frames => frames + chain.latency_frames() as u64,
        }
    }

    fn find_sources(&mut self, preset: &Preset) {
        let sources = source_names(preset);
        for (stem, name) in self.stems.iter_mut().zip(&self.names) {
            if !matches!(stem, Some(Stem::Noise | Stem::Reverb)) {
                *stem = position(&sources, name).map(Stem::Source);
            }
        }
    }

    fn start_fades(&mut self, gains: &[(String, f32)], start: u64, end: u64) {
        for (name, gain) in gains {
            if let Some(stem) = position(&self.names, name) {
                self.fades[stem] = Fade { from: self.fades[stem].at(start), to: *gain, start, end };
            }
        }
    }
}
