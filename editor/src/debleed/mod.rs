//! The editor while the bleed between microphones is being removed.

mod faders;
mod matrix;

use egui::{Rect, Ui};
use unbraid::debleed::Monitor;

use crate::engine_view::EngineView;
use crate::setter::ControlSetter;
use crate::{Control, Debleed, GAP, settings_bar, split_columns, status_line, theme, widgets};

/// The two sources, in the order of their faders.
pub const DEBLEED_SOURCES: [&str; 2] = ["own", "bleed"];

const FADERS_WIDTH: f32 = 248.0;

/// The running microphones.
#[derive(Clone, Debug)]
pub struct Microphones {
    /// What is known of them.
    pub monitor: Monitor,
    /// A name for each track.
    pub names: Vec<String>,
    /// How many tracks, from the first, are cleaned and heard. The others only help.
    pub cleaned: usize,
    /// Frames a second.
    pub sample_rate: u32,
}

/// The factory presets that need no model.
pub(crate) fn preset_buttons(ui: &mut Ui, setter: &mut ControlSetter) {
    let presets = [
        (
            Debleed::Sidechain,
            "debleed-sidechain",
            "Removes from this track the microphones that you send to its sidechain.",
        ),
        (Debleed::Channels, "debleed-channels", "Each channel is a microphone, and loses the bleed from the others."),
    ];
    for (debleed, name, about) in presets {
        if (debleed != Debleed::Sidechain || setter.has_sidechain()) && ui.button(name).on_hover_text(about).clicked() {
            switch(setter, debleed);
        }
    }
}

/// The faders start afresh if they come to stand for other sources.
pub(crate) fn switch(setter: &mut ControlSetter, debleed: Debleed) {
    let mut wanted = setter.values;
    wanted.switch_debleed(debleed);
    for (slot, mix) in crate::setter::mixes(&wanted).into_iter().enumerate() {
        setter.set_mix(slot, mix);
    }
    setter.change(Control::Learn, |values| values.learn = wanted.learn);
    setter.change(Control::Debleed, |values| values.debleed = debleed);
}

/// Where each part goes.
pub(crate) struct Page {
    pub body: Rect,
    pub settings: Rect,
    pub status: Rect,
}

impl Page {
    pub fn ui(
        &self,
        ui: &mut Ui,
        microphones: Option<&Microphones>,
        engine: &EngineView,
        setter: &mut ControlSetter,
        warning: Option<&str>,
    ) {
        let (faders, matrix) = split_columns(self.body, FADERS_WIDTH + GAP / 2.0);
        let heard = microphones.iter().flat_map(|running| running.monitor.peaks().take(running.cleaned));
        let peaks = heard.fold([0.0f32; 2], |loudest, peaks| [0, 1].map(|part| loudest[part].max(peaks[part])));
        faders::ui(ui, faders, peaks, setter);
        matrix::ui(ui, matrix, microphones, warning);

        ui.painter().rect_filled(self.settings, 8.0, theme::PANEL);
        settings_bar::latency(&mut widgets::row(ui, "settings", self.settings.shrink2(egui::vec2(10.0, 0.0))), setter);
        let figures = microphones.map_or("Audio is not running".into(), |running| {
            let kilohertz = running.sample_rate as f32 / 1000.0;
            let latency_ms = setter.values.settings.latency.frames(running.sample_rate) as f32 / kilohertz;
            format!("{kilohertz} kHz, {} tracks   ·   Latency {latency_ms:.1} ms", running.names.len())
        });
        status_line::show(ui, self.status, &figures, message(microphones, engine, setter.values.debleed));
    }
}

fn message(microphones: Option<&Microphones>, engine: &EngineView, debleed: Debleed) -> (String, bool) {
    let sounding =
        microphones.iter().flat_map(|running| running.monitor.peaks()).map(|[own, bleed]| own + bleed > 1e-5);
    let sounding: Vec<bool> = sounding.collect();
    let text = match (&engine.notice, microphones) {
        (_, Some(running)) if !running.monitor.is_learning() => {
            return (
                "Learning is falling behind because the computer is busy. What was learned plays on.".into(),
                true,
            );
        }
        (Some(notice), _) => return (notice.text.clone(), notice.is_problem),
        _ if !sounding.contains(&true) => "Nothing is playing.",
        _ if debleed == Debleed::Sidechain && !sounding[1..].contains(&true) => {
            "The sidechain is silent. Send the other microphones to it, each to a channel of its own."
        }
        _ => "Removing bleed. It learns as the audio plays.",
    };
    (text.into(), false)
}
