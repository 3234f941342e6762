//! Finding the system's inputs and outputs.

use anyhow::{Context, Result};
use cpal::traits::{DeviceTrait, HostTrait};

use super::{Device, Host};

/// Keeps ALSA from printing its own complaints on this thread. We report the failure once.
pub(super) fn quieten() {
    #[cfg(target_os = "linux")]
    let _ = alsa::Output::local_error_handler();
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Input,
    Output,
}

impl Side {
    pub(super) fn name(self) -> &'static str {
        if self == Self::Input { "input" } else { "output" }
    }

    fn devices(self, host: Host) -> Result<Vec<cpal::Device>> {
        quieten();
        let works = |device: &cpal::Device| {
            if self == Self::Input { device.supports_input() } else { device.supports_output() }
        };
        Ok(host.through_cpal()?.devices().context("the sound devices cannot be listed")?.filter(works).collect())
    }

    pub(super) fn default_config(self, device: &cpal::Device) -> Result<cpal::SupportedStreamConfig, cpal::Error> {
        if self == Self::Input { device.default_input_config() } else { device.default_output_config() }
    }

    pub(super) fn list(self, host: Host) -> Result<Vec<Device>> {
        let describe = |device: &cpal::Device| Device {
            id: id(device),
            name: name(device),
            channels: self.default_config(device).ok().map(|config| config.channels()),
        };
        Ok(self.devices(host)?.iter().map(describe).collect())
    }

    /// The device with this ID or name, or else one whose name holds it.
    pub(super) fn find(self, host: Host, wanted: Option<&str>) -> Result<cpal::Device> {
        quieten();
        let Some(wanted) = wanted.filter(|&name| name != "default") else {
            let host = host.through_cpal()?;
            let device = if self == Self::Input { host.default_input_device() } else { host.default_output_device() };
            return device.with_context(|| format!("there is no {} device", self.name()));
        };
        let ranked = self
            .devices(host)?
            .into_iter()
            .filter_map(|device| Some((rank(wanted, &id(&device), &name(&device))?, device)));
        ranked
            .min_by_key(|(rank, _)| *rank)
            .map(|(_, device)| device)
            .with_context(|| format!("there is no {} device named \"{wanted}\" (see `unbraid devices`)", self.name()))
    }
}

/// How well a device answers to `wanted`, if it does. The lowest is best.
fn rank(wanted: &str, id: &str, name: &str) -> Option<(u8, u8)> {
    let (lower, name) = (wanted.to_lowercase(), name.to_lowercase());
    let likeness = [id == wanted, name == lower, name.contains(&lower)].into_iter().position(|holds| holds)?;
    // ALSA lists a card several times under one name. `plughw` converts formats that `hw` refuses.
    let strictness = match id.split(':').next() {
        Some("plughw") => 0,
        Some("hw") => 2,
        _ => 1,
    };
    Some((likeness as u8, strictness))
}

pub(super) fn id(device: &cpal::Device) -> String {
    device.id().map(|id| id.id().to_owned()).unwrap_or_default()
}

pub(super) fn name(device: &cpal::Device) -> String {
    device.description().map_or_else(|_| id(device), |description| description.name().to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_card_asked_for_by_name_is_opened_with_conversions() {
        let devices = [
            ("pulse", "Sound Server"),
            ("hw:CARD=U", "USB Audio"),
            ("front:CARD=U", "USB Audio"),
            ("plughw:CARD=U", "USB Audio"),
        ];
        let pick = |wanted| {
            devices.iter().filter_map(|(id, name)| Some((rank(wanted, id, name)?, *id))).min().map(|(_, id)| id)
        };
        assert_eq!(
            ["usb", "USB Audio", "hw:CARD=U", "server", "other"].map(pick),
            [Some("plughw:CARD=U"), Some("plughw:CARD=U"), Some("hw:CARD=U"), Some("pulse"), None]
        );
    }
}
