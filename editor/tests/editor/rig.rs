//! An editor on a running engine, with a host that records gestures.

use std::f32::consts::TAU;
use std::time::{Duration, Instant};

use egui::{Modifiers, Pos2, Rect, Vec2};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use unbraid::chain::{Chain, Handle};
use unbraid::{Controller, Format, Pace, Preset};
use unbraid_editor::{Control, Controls, DEFAULT_SIZE, Editor, Parameters, theme};

const RATE: u32 = 16_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Call {
    Begin(Control),
    Set(Control),
    End(Control),
}

#[derive(Default)]
pub struct Host {
    pub controls: Controls,
    pub calls: Vec<Call>,
}

impl Parameters for Host {
    fn controls(&self) -> Controls {
        self.controls
    }

    fn set(&mut self, control: Control, values: &Controls) {
        self.calls.push(Call::Set(control));
        self.controls = *values;
    }

    fn begin_gesture(&mut self, control: Control) {
        self.calls.push(Call::Begin(control));
    }

    fn end_gesture(&mut self, control: Control) {
        self.calls.push(Call::End(control));
    }

    fn has_sidechain(&self) -> bool {
        true
    }

    fn can_switch_separation(&self) -> bool {
        true
    }
}

pub struct Rig {
    pub harness: Harness<'static, Host>,
    pub controller: Controller,
    chain: Chain,
    frames_played: usize,
}

impl Rig {
    /// Starts with the sources `voice` and `noise`.
    pub fn new() -> Self {
        let controller = Controller::new(Preset::factory("voice-noise").unwrap());
        let (handle, format) = (Handle::new(Some(controller.clone())), Format { sample_rate: RATE, channels: 1 });
        let chain = handle.chain(format, 1, Pace::Live, &Controls::default().setup(2)).unwrap();
        let mut editor = Editor::new(controller.clone(), handle).with_undo_keys();
        let harness = Harness::builder()
            .with_size(DEFAULT_SIZE)
            .with_step_dt(0.02)
            .with_context_setup(theme::apply)
            .build_ui_state(move |ui, host: &mut Host| editor.ui(ui, host), Host::default());
        Self { harness, controller, chain, frames_played: 0 }
    }

    pub fn host(&mut self) -> &mut Host {
        self.harness.state_mut()
    }

    pub fn names(&self) -> Vec<String> {
        self.controller.preset().sources().iter().map(|source| source.name().into()).collect()
    }

    pub fn settle(&mut self) {
        self.harness.run_steps(3);
    }

    pub fn click(&mut self, label: &str) {
        self.harness.get_by_label(label).click();
        self.settle();
    }

    pub fn enter(&mut self, label: &str, text: &str) {
        self.click(label);
        self.harness.get_by_label("Typed value").type_text(text);
        self.harness.key_press(egui::Key::Enter);
        self.settle();
    }

    pub fn rect(&self, label: &str) -> Rect {
        self.harness.get_by_label(label).rect()
    }

    pub fn shows(&self, text: &str) -> bool {
        self.harness.query_all_by_label_contains(text).next().is_some()
    }

    pub fn drag(&mut self, from: Pos2, by: Vec2, modifiers: Modifiers) {
        let button =
            |pos, pressed| egui::Event::PointerButton { pos, button: egui::PointerButton::Primary, pressed, modifiers };
        let moves = (1..=4).map(|step| egui::Event::PointerMoved(from + by * step as f32 / 4.0));
        let start = [egui::Event::ModifiersChanged(modifiers), egui::Event::PointerMoved(from), button(from, true)];
        for event in start
            .into_iter()
            .chain(moves)
            .chain([button(from + by, false), egui::Event::ModifiersChanged(Modifiers::NONE)])
        {
            self.harness.event(event);
        }
        self.settle();
    }

    /// Plays a tenth of a second of a tune under the editor's controls, and returns the remix's peak.
    pub fn play(&mut self) -> f32 {
        let controls = self.host().controls;
        self.chain.set_setup(&controls.setup(self.chain.source_count()));
        let start = self.frames_played;
        self.frames_played += RATE as usize / 10;
        let block: Vec<f32> = (start..self.frames_played).map(tune).collect();
        let mut peak = 0f32;
        self.chain.process(&[block], &[], |chunk| {
            peak = chunk.remix(0).iter().fold(peak, |peak, sample| peak.max(sample.abs()))
        });
        std::thread::sleep(Duration::from_millis(10));
        self.harness.step();
        peak
    }

    pub fn play_until(&mut self, what: &str, is_done: impl Fn(&Self) -> bool) {
        let started = Instant::now();
        while !is_done(self) {
            assert!(started.elapsed() < Duration::from_secs(180), "gave up waiting for {what}");
            self.play();
        }
    }
}

fn tune(frame: usize) -> f32 {
    let note_frames = RATE as usize / 4;
    let hz = [220.0, 277.0, 330.0, 247.0][frame / note_frames % 4];
    let seconds = (frame % note_frames) as f32 / RATE as f32;
    (1..=5).map(|harmonic| (TAU * hz * harmonic as f32 * seconds).sin() * 0.2 / harmonic as f32).sum()
}
