//! What the engine published for this repaint, and the edits that go back to it.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use unbraid::chain::{Handle, Stem};
use unbraid::{Activity, Controller, Edit, Error, MAX_SOURCES, Meters, Preset, Status};

use crate::Control;
use crate::microphones::Microphones;
use crate::setter::{ControlSetter, Mix};

const NOTICE_TIME: Duration = Duration::from_secs(10);
/// Adaptation moves twice a second, so reading it at every repaint would be waste.
const ADAPTED_INTERVAL: Duration = Duration::from_millis(250);
/// Longer than any host's block. Meters fall only while audio runs, so after this they are stale.
const STOPPED_AFTER: Duration = Duration::from_millis(700);

pub(crate) struct Notice {
    pub text: String,
    pub is_problem: bool,
    since: Instant,
}

pub(crate) struct EngineView {
    pub controller: Controller,
    pub chain: Handle,
    /// Set while bleed is being removed.
    pub microphones: Option<Microphones>,
    /// Why it cannot be, though it is switched on.
    pub microphone_error: Option<String>,
    pub microphone_names: Vec<String>,
    /// The taught model with what has adapted since.
    pub preset: Preset,
    pub status: Status,
    pub meters: Meters,
    pub notice: Option<Notice>,
    pub has_input: bool,
    pub has_had_input: bool,
    /// The length of the stretch that the app has selected, and the source that is to learn from it.
    pub selection: Option<(f64, Option<usize>)>,
    read_at: Instant,
    /// When the chain was last seen to have played, and how much it had played by then.
    played_frames: u64,
    played_at: Instant,
    /// The faders of sources that have gone, by name, for when undo brings them back.
    removed_mixes: HashMap<String, Mix>,
}

impl EngineView {
    pub fn new(controller: Controller, chain: Handle) -> Self {
        let mut engine = Self {
            status: controller.status(),
            preset: controller.adapted(),
            meters: controller.meters(),
            controller,
            played_frames: chain.played_frames(),
            chain,
            microphones: None,
            microphone_error: None,
            microphone_names: Vec::new(),
            notice: None,
            has_input: false,
            has_had_input: false,
            selection: None,
            read_at: Instant::now(),
            played_at: Instant::now(),
            removed_mixes: HashMap::new(),
        };
        if let Some(message) = engine.status.message.clone() {
            engine.complain(message);
        }
        engine
    }

    pub fn refresh(&mut self, setter: &mut ControlSetter) {
        let before = std::mem::replace(&mut self.status, self.controller.status());
        if std::mem::replace(&mut self.played_frames, self.chain.played_frames()) != self.played_frames {
            self.played_at = Instant::now();
        }
        let is_playing = self.played_at.elapsed() < STOPPED_AFTER;
        self.meters =
            if is_playing && setter.values.separates() { self.controller.meters() } else { Meters::default() };
        let peaks = [Stem::Source(0), Stem::Bleed, Stem::Noise].map(|stem| self.chain.peak(stem));
        self.has_input = is_playing && peaks.into_iter().fold(self.meters.input, f32::max) > 1e-5;
        self.has_had_input |= self.has_input;
        let microphones = Microphones::of(&self.chain, setter.values.debleed, &self.microphone_names).transpose();
        self.microphone_error = microphones.as_ref().err().cloned();
        self.microphones = microphones.ok().flatten();
        if before.revision != self.status.revision || self.read_at.elapsed() > ADAPTED_INTERVAL {
            self.read_preset();
        }
        if let Some(message) = self.status.message.clone()
            && before.message.as_ref() != Some(&message)
        {
            self.complain(message);
        }
        self.notice.take_if(|notice| notice.since.elapsed() > NOTICE_TIME);

        // A lesson that has ended by itself must not leave the parameter on.
        if let Activity::Capturing { source, .. } = before.activity
            && !matches!(self.status.activity, Activity::Capturing { .. })
            && setter.values.learn == Some(source)
        {
            setter.change(Control::Learn, |values| values.learn = None);
        }
    }

    fn read_preset(&mut self) {
        self.preset = self.controller.adapted();
        self.read_at = Instant::now();
    }

    pub fn name(&self, source: usize) -> &str {
        self.preset.sources().get(source).map_or("a new source", |source| source.name())
    }

    pub fn notify(&mut self, text: impl Into<String>) {
        self.notice = Some(Notice { text: text.into(), is_problem: false, since: Instant::now() });
    }

    pub fn complain(&mut self, text: impl Into<String>) {
        self.notice = Some(Notice { text: text.into(), is_problem: true, since: Instant::now() });
    }

    pub fn report(&mut self, result: Result<(), Error>) {
        if let Err(error) = result {
            self.complain(error.to_string());
        }
    }

    /// An edit that leaves every source in its slot.
    pub fn edit(&mut self, edit: Edit) {
        let result = self.controller.edit(edit);
        self.report(result);
    }

    /// An edit that adds, removes or replaces sources.
    pub fn rearrange(&mut self, setter: &mut ControlSetter, edit: Edit) {
        self.keeping_mixes(setter, |engine| engine.edit(edit));
    }

    pub fn undo(&mut self, setter: &mut ControlSetter) {
        self.keeping_mixes(setter, |engine| _ = engine.controller.undo());
    }

    pub fn redo(&mut self, setter: &mut ControlSetter) {
        self.keeping_mixes(setter, |engine| _ = engine.controller.redo());
    }

    /// Faders belong to slots, so when sources change slots their faders are moved after them.
    fn keeping_mixes(&mut self, setter: &mut ControlSetter, change: impl FnOnce(&mut Self)) {
        let before = names(&self.controller.preset());
        change(self);
        let after = names(&self.controller.preset());
        let mixes = setter.mixes();
        self.removed_mixes.extend(before.iter().cloned().zip(mixes));
        let is_rename =
            before.len() == after.len() && before.iter().zip(&after).filter(|(old, new)| old != new).count() <= 1;
        if is_rename {
            return;
        }
        for slot in 0..MAX_SOURCES {
            let mix = after.get(slot).and_then(|name| self.removed_mixes.get(name));
            setter.set_mix(slot, mix.copied().unwrap_or_default());
        }
    }

    /// Adds an untaught source with its fader at 0 dB.
    pub fn add_source(&mut self, setter: &mut ControlSetter) {
        let mut number = self.preset.sources().len() + 1;
        while self.preset.source_index(&format!("source {number}")).is_ok() {
            number += 1;
        }
        let name = format!("source {number}");
        self.removed_mixes.remove(&name);
        self.rearrange(setter, Edit::AddSource { name });
    }
}

fn names(preset: &Preset) -> Vec<String> {
    preset.sources().iter().map(|source| source.name().to_owned()).collect()
}
