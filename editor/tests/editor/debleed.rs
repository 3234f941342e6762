//! The row of stages, and the page for removing bleed.

use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use unbraid::chain::{Debleed, Handle};
use unbraid::{Controller, Format, Pace, Preset};
use unbraid_editor::{Controls, DEFAULT_SIZE, Editor, theme};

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
    let controls = Controls { debleed: Debleed::Channels, ..Controls::default() };
    let (handle, format) = (Handle::new(None), Format { sample_rate: 16_000, channels: 2 });
    let mut chain = handle.chain(format, 0, Pace::Offline, &controls.setup(2)).unwrap();
    chain.process(&[microphone([1.0, 0.1]), microphone([0.0316, 1.0])], &[], |_| {});

    let mut editor = Editor::new(Controller::new(Preset::factory("voice-noise").unwrap()), handle);
    editor.set_microphone_names(vec!["host".into(), "guest".into()]);
    let builder = Harness::builder().with_size(DEFAULT_SIZE).with_context_setup(theme::apply);
    let harness = builder.build_ui_state(move |ui, controls: &mut Controls| editor.ui(ui, controls), controls);
    for (pair, decibels) in [("guest in host", -20), ("host in guest", -30)] {
        let is_shown = |level: i32| harness.query_by_label(&format!("{pair}: {level} dB")).is_some();
        assert!((decibels - 1..=decibels + 1).any(is_shown), "{pair}");
    }
}

#[test]
fn all_three_stages_run_together_and_the_sources_keep_their_faders() {
    let mut rig = Rig::new();
    rig.click("Mute voice");
    rig.click("Debleed");
    rig.click("Against the sidechain");
    rig.click("Denoise");
    let setup = rig.host().controls.setup(2);
    assert_eq!((setup.debleed, setup.denoise, setup.separate), (Debleed::Sidechain, true, true));
    assert_eq!((&setup.gains.sources[..2], setup.gains.bleed, setup.gains.noise), (&[0.0, 1.0][..], 0.0, 0.0));
    for level in ["Bleed level", "Noise level", "Reverb level"] {
        let before = rig.host().controls.setup(2).gains;
        rig.drag(rig.rect(level).center(), egui::vec2(15.0, 0.0), egui::Modifiers::NONE);
        assert_ne!(rig.host().controls.setup(2).gains, before, "{level}");
    }
    rig.click("Separate");
    assert!(!rig.host().controls.separates() && rig.shows("Level of own") && !rig.shows("Level of bleed"));
}

#[test]
fn the_bleed_keeps_its_level_when_the_separator_joins() {
    let mut rig = Rig::new();
    rig.click("Presets");
    rig.click("debleed-sidechain");
    rig.host().controls.gains_db[1] = -20.0;
    rig.click("Separate");
    let setup = rig.host().controls.setup(2);
    assert_eq!((setup.debleed, setup.separate, setup.gains.sources[1]), (Debleed::Sidechain, true, 1.0));
    assert!((setup.gains.bleed - 0.1).abs() < 1e-6);
}
