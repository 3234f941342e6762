//! The Devices menu.

use std::sync::mpsc::{self, Receiver};
use std::thread;

use eframe::egui::containers::menu::SubMenuButton;
use eframe::egui::{Grid, ScrollArea, Ui};
use unbraid_editor::theme;

use super::{microphones, sentence};
use crate::live::{Choice, Device, Host, Listing};

const RATES: [u32; 7] = [16_000, 44_100, 48_000, 88_200, 96_000, 176_400, 192_000];
const BUFFERS: [u32; 7] = [32, 64, 128, 256, 512, 1024, 2048];

#[derive(Default)]
pub struct DeviceMenu {
    listing: Listing,
    problem: Option<String>,
    pending: Option<Receiver<anyhow::Result<Listing>>>,
}

impl DeviceMenu {
    /// Listing opens every device, which can take seconds.
    pub fn refresh(&mut self, host: Host) {
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || sender.send(host.list()));
        self.pending = Some(receiver);
    }

    pub fn ui(&mut self, ui: &mut Ui, choice: &mut Choice) {
        if let Some(Ok(result)) = self.pending.as_ref().map(Receiver::try_recv) {
            self.problem = result.as_ref().err().map(|error| sentence(&format!("{error:#}.")));
            (self.listing, self.pending) = (result.unwrap_or_default(), None);
        }
        let (mut host, input) = (choice.host, choice.input.clone());
        Grid::new("devices").min_col_width(90.0).show(ui, |ui| {
            row(ui, "Host", &mut host, Host::ALL.iter().map(|&host| (host, host.to_string())).collect());
            device_row(ui, "Input", &mut choice.input, &self.listing.inputs);
            let count = self.channel_count(choice.input.as_deref());
            row(ui, "Input channels", &mut choice.channels, channel_options(count));
            microphones::row(ui, &mut choice.microphones, count);
            device_row(ui, "Output", &mut choice.output, &self.listing.outputs);
            // A JACK server has one rate.
            if choice.host == Host::System || choice.host.is_asio() {
                number_row(ui, "Sample rate", &mut choice.sample_rate, &RATES, "Hz");
            }
            number_row(ui, "Buffer", &mut choice.buffer_frames, &BUFFERS, "frames");
        });
        if let Some(problem) = &self.problem {
            ui.colored_label(theme::DANGER, problem);
        }
        if choice.input != input {
            (choice.channels, choice.microphones) = (None, Vec::new());
        }
        if host != choice.host {
            *choice = Choice { host, ..Choice::default() };
            self.listing = Listing::default();
            self.refresh(host);
        }
    }

    /// A device that we hold open cannot be asked, so it is offered eight.
    fn channel_count(&self, input: Option<&str>) -> u16 {
        let device = self.listing.inputs.iter().find(|device| device.id == input.unwrap_or("default"));
        device.and_then(|device| device.channels).unwrap_or(8)
    }
}

fn channel_options(count: u16) -> Vec<(Option<[u16; 2]>, String)> {
    let pairs =
        (1..count).step_by(2).map(|right| (Some([right - 1, right]), format!("{right} and {}, stereo", right + 1)));
    let singles = (0..count).map(|channel| (Some([channel; 2]), format!("{}, mono", channel + 1)));
    [(None, "Default".to_owned())].into_iter().chain(pairs).chain(singles).collect()
}

fn device_row(ui: &mut Ui, label: &str, chosen: &mut Option<String>, devices: &[Device]) {
    let title = |device: &Device| match devices.iter().filter(|other| other.name == device.name).count() {
        1 => device.name.clone(),
        _ => format!("{} ({})", device.name, device.id),
    };
    let listed =
        devices.iter().filter(|device| device.id != "default").map(|device| (Some(device.id.clone()), title(device)));
    let unlisted =
        chosen.clone().filter(|id| devices.iter().all(|device| device.id != *id)).map(|id| (Some(id.clone()), id));
    row(ui, label, chosen, [(None, "Default".to_owned())].into_iter().chain(listed).chain(unlisted).collect());
}

fn number_row(ui: &mut Ui, label: &str, chosen: &mut Option<u32>, usual: &[u32], unit: &str) {
    let numbers = usual.iter().copied().chain(chosen.filter(|number| !usual.contains(number)));
    row(
        ui,
        label,
        chosen,
        [(None, "Default".to_owned())]
            .into_iter()
            .chain(numbers.map(|number| (Some(number), format!("{number} {unit}"))))
            .collect(),
    );
}

fn row<T: PartialEq>(ui: &mut Ui, label: &str, chosen: &mut T, options: Vec<(T, String)>) {
    ui.weak(label);
    let current =
        options.iter().find(|(value, _)| value == chosen).map_or("Other".to_owned(), |(_, text)| text.clone());
    ui.scope(|ui| {
        ui.set_min_width(170.0);
        SubMenuButton::new(current).ui(ui, |ui| {
            ScrollArea::vertical().max_height(420.0).show(ui, |ui| {
                for (value, text) in options {
                    ui.radio_value(chosen, value, text);
                }
            });
        });
    });
    ui.end_row();
}
