//! Removing the bleed between live inputs: choosing them, and keeping the editor in step.

use eframe::egui::containers::menu::SubMenuButton;
use eframe::egui::{Checkbox, ScrollArea, Ui};
use unbraid::chain::Debleed;
use unbraid_editor::Controls;

use super::App;
use crate::live::MAX_INPUTS;

/// A row of the Devices menu, for an input of `count` channels.
pub fn row(ui: &mut Ui, chosen: &mut Vec<u16>, count: u16) {
    ui.weak("Remove bleed").on_hover_text("Tick two or more channels that each have a microphone.");
    let numbers: Vec<String> = chosen.iter().map(|channel| (u32::from(*channel) + 1).to_string()).collect();
    let current = if chosen.len() < 2 { "Off".to_owned() } else { format!("Between {}", numbers.join(", ")) };
    let checkboxes = |ui: &mut Ui| {
        for channel in 0..count {
            let mut is_chosen = chosen.contains(&channel);
            let can_change = is_chosen || chosen.len() < MAX_INPUTS;
            if ui.add_enabled(can_change, Checkbox::new(&mut is_chosen, format!("Channel {}", channel + 1))).changed() {
                chosen.retain(|&other| other != channel);
                chosen.extend(is_chosen.then_some(channel));
                chosen.sort_unstable();
            }
        }
    };
    ui.scope(|ui| {
        ui.set_min_width(170.0);
        SubMenuButton::new(current).ui(ui, |ui| ScrollArea::vertical().max_height(420.0).show(ui, checkboxes));
    });
    ui.end_row();
}

impl App {
    /// What the devices and the open file make of the editor's switch.
    pub(super) fn debleed(&self) -> Debleed {
        if self.devices.has_microphones() && self.file.is_none() { Debleed::Channels } else { Debleed::Off }
    }

    pub(super) fn editor_ui(&mut self, ui: &mut Ui) {
        self.controls.switch_debleed(self.debleed());
        let name = |channel: &u16| format!("Input {}", u32::from(*channel) + 1);
        self.editor.set_microphone_names(self.devices.microphones.iter().map(name).collect());
        let before = self.controls;
        let selection = self.file.as_ref().and_then(|file| file.selection());
        self.editor.set_selection(selection.as_ref().map(|(_, seconds)| *seconds));
        self.editor.ui(ui, &mut self.controls);
        match self.editor.take_lesson().zip(selection) {
            Some((slot, (frames, _))) if self.can_teach() => self.mark(Some(slot), frames),
            Some(_) => self.editor.notify("The last lesson is still being read. Try again in a moment."),
            None => {}
        }
        if self.controls.debleed != before.debleed {
            self.follow_switch(before);
        }
    }

    fn follow_switch(&mut self, before: Controls) {
        if let Some(path) = self.file.as_ref().map(|file| file.recording.path.clone()) {
            self.controls = before;
            self.open_tracks(vec![path]);
        } else {
            let is_on = self.controls.debleed != Debleed::Off;
            let pair = self.devices.channels.filter(|[left, right]| left != right).unwrap_or([0, 1]);
            self.devices.microphones = if is_on { pair.into() } else { Vec::new() };
            if is_on {
                self.editor.notify("Choose the microphones' channels under Devices.");
            }
            self.connect();
        }
    }
}
