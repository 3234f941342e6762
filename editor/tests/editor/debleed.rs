//! The page for removing bleed.

use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use unbraid::debleed::{Layout, Stream};
use unbraid::{Controller, Latency, Pace, Preset};
use unbraid_editor::{Controls, DEFAULT_SIZE, Debleed, Editor, Microphones, theme};

use crate::rig::Rig;

#[test]
fn the_factory_preset_brings_two_faders_and_leaves_the_model_alone() {
    let mut rig = Rig::new();
    let before = rig.controller.preset();
    rig.click("Mute voice");
    rig.click("Presets");
    rig.click("debleed-sidechain");
    rig.click("Solo bleed");
    let controls = rig.host().controls;
    assert_eq!((controls.debleed, controls.gains_db[1]), (Debleed::Sidechain, f32::NEG_INFINITY));
    assert!(controls.solos[1] && !controls.mutes[0] && rig.shows("Level of own") && !rig.shows("Learn voice"));

    rig.click("Back to your sources");
    assert!(rig.host().controls == Controls::default() && rig.controller.preset() == before);
}

#[test]
fn it_shows_who_bleeds_into_whom() {
    let noise = |frame: u32| (frame.wrapping_mul(frame).wrapping_mul(2_654_435_761) >> 16) as f32 / 65_536.0 - 0.5;
    let microphone =
        |gains: [f32; 2]| Vec::from_iter((0..64_000).map(|frame| noise(frame) * gains[frame as usize / 8000 % 2]));
    let mut stream = Stream::new(&Layout::new(16_000, &[1, 1]).unwrap(), Latency::Balanced, Pace::Offline).unwrap();
    stream.process(&[microphone([1.0, 0.1]), microphone([0.0316, 1.0])], |_| {});

    let mut editor = Editor::new(Controller::new(Preset::factory("voice-noise").unwrap()));
    let names = vec!["host".into(), "guest".into()];
    editor.set_microphones(Some(Microphones { monitor: stream.monitor(), names, cleaned: 2, sample_rate: 16_000 }));
    let controls = Controls { debleed: Debleed::Channels, ..Controls::default() };
    let builder = Harness::builder().with_size(DEFAULT_SIZE).with_context_setup(theme::apply);
    let harness = builder.build_ui_state(move |ui, controls: &mut Controls| editor.ui(ui, controls), controls);
    for (pair, decibels) in [("guest in host", -20), ("host in guest", -30)] {
        let is_shown = |level: i32| harness.query_by_label(&format!("{pair}: {level} dB")).is_some();
        assert!((decibels - 1..=decibels + 1).any(is_shown), "{pair}");
    }
}
