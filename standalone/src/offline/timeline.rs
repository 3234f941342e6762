//! The model, gains and settings at each moment of a take.

use std::ops::Range;

use unbraid::offline::{Survey, Turns};
use unbraid::{Controller, Edit, Engine, Latency, MAX_SOURCES, Preset, Settings};
use unbraid_files::session::{Overrides, same_name};

use super::source_names;

/// How often a fade sets the gains. The engine smooths the steps.
const FADE_STEP_FRAMES: u64 = 64;

/// What a take starts with, and the changes that follow.
#[derive(Clone)]
pub struct Script {
    pub preset: Preset,
    pub settings: Settings,
    /// Linear gains by source name. A source left out has unit gain.
    pub gains: Vec<(String, f32)>,
    /// In order of time.
    pub cues: Vec<Cue>,
    /// Whether each model is still to be fitted to the whole take.
    pub is_offline: bool,
    /// Sources that the user knows to be alone in stretches of the take, in seconds.
    pub marks: Vec<(usize, Range<f64>)>,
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
        Self { gains, preset, settings, cues: Vec::new(), is_offline: false, marks: Vec::new(), turns: None }
    }

    /// Plays what a survey of the take has learned, and looks as far ahead as the engine can.
    pub fn with_survey(mut self, mut survey: Survey) -> Self {
        if let Some(turns) = &mut survey.turns {
            self.marks.drain(..).for_each(|(source, seconds)| turns.assign(source, seconds));
        }
        self.settings.latency = Latency::Studio;
        Self { preset: survey.preset, turns: survey.turns, is_offline: false, ..self }
    }

    /// A stem for each source of any of the take's models.
    pub fn stem_names(&self) -> Vec<String> {
        let mut names = source_names(&self.preset);
        for name in self.cues.iter().filter_map(|cue| cue.preset.as_ref()).flat_map(source_names) {
            if position(&names, &name).is_none() {
                names.push(name);
            }
        }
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

/// Plays a [`Script`] into an engine.
pub(super) struct Timeline<'a> {
    cues: &'a [Cue],
    settings: Settings,
    sample_rate: u32,
    names: Vec<String>,
    /// For each stem, its place in the current model, and its gain.
    slots: Vec<Option<usize>>,
    fades: Vec<Fade>,
}

impl<'a> Timeline<'a> {
    pub(super) fn new(script: &'a Script, sample_rate: u32) -> Self {
        let names = script.stem_names();
        let fades = vec![Fade { from: 1.0, to: 1.0, start: 0, end: 0 }; names.len()];
        let mut timeline =
            Self { cues: &script.cues, settings: script.settings, sample_rate, names, slots: Vec::new(), fades };
        timeline.find_slots(&script.preset);
        timeline.start_fades(&script.gains, 0, 0);
        timeline
    }

    pub(super) fn slot(&self, stem: usize) -> Option<usize> {
        self.slots[stem]
    }

    /// Sets the engine up for its input frame `frame`, and returns how many frames that holds for.
    pub(super) fn advance(
        &mut self,
        frame: u64,
        controller: &Controller,
        engine: &mut Engine,
    ) -> Result<u64, unbraid::Error> {
        while let Some(cue) = self.cues.first().filter(|cue| self.due(cue) <= frame) {
            self.cues = &self.cues[1..];
            if let Some(preset) = &cue.preset {
                controller.edit(Edit::Replace(preset.clone()))?;
                engine.set_turns(cue.turns.clone());
                self.find_slots(preset);
            }
            self.settings = cue.settings.over(self.settings);
            engine.set_settings(self.settings);
            self.start_fades(&cue.gains, frame, frame + self.frames(cue.fade_seconds));
        }
        let mut gains = [1.0; MAX_SOURCES];
        for (slot, fade) in self.slots.iter().zip(&self.fades) {
            if let Some(slot) = *slot {
                gains[slot] = fade.at(frame);
            }
        }
        engine.set_gains(gains);

        let until_cue = self.cues.first().map_or(u64::MAX, |cue| self.due(cue) - frame);
        let is_fading = self.fades.iter().any(|fade| fade.end > frame);
        Ok(if is_fading { until_cue.min(FADE_STEP_FRAMES - frame % FADE_STEP_FRAMES) } else { until_cue })
    }

    fn frames(&self, seconds: f64) -> u64 {
        (seconds * f64::from(self.sample_rate)).round() as u64
    }

    /// A cue belongs to the sound that leaves the engine at its time, which went in earlier.
    fn due(&self, cue: &Cue) -> u64 {
        match self.frames(cue.at_seconds) {
            0 => 0,
            frames => frames + self.settings.latency.frames(self.sample_rate) as u64,
        }
    }

    fn find_slots(&mut self, preset: &Preset) {
        let sources = source_names(preset);
        self.slots = self.names.iter().map(|name| position(&sources, name)).collect();
    }

    fn start_fades(&mut self, gains: &[(String, f32)], start: u64, end: u64) {
        for (name, gain) in gains {
            if let Some(stem) = position(&self.names, name) {
                self.fades[stem] = Fade { from: self.fades[stem].at(start), to: *gain, start, end };
            }
        }
    }
}
