//! Drives the editor as a user would, against the real engine.

mod debleed;
mod rig;

use egui::{Key, Modifiers, pos2, vec2};
use rig::{Call, Rig};
use unbraid::{Activity, SourceKind};
use unbraid_editor::{Control, Controls, gain};

#[test]
fn learn_teaches_a_source_and_undo_takes_it_back() {
    let mut rig = Rig::new();
    let before = rig.controller.preset();
    assert!(rig.shows("Teach it your sounds"));

    rig.click("Learn voice");
    assert_eq!(rig.host().controls.learn, Some(0));
    assert!(rig.shows("voice: No audio yet"));
    rig.play_until("3 s of capture", |rig| {
        matches!(rig.controller.status().activity, Activity::Capturing { seconds: 3.0.., .. })
    });
    rig.settle();
    assert!(rig.shows("voice: Listening"));

    rig.click("Learn voice");
    assert_eq!(rig.host().controls.learn, None);
    rig.play_until("the quick model", |rig| rig.controller.preset().sources()[0].kind() == SourceKind::Taught);
    rig.settle();
    rig.click("Undo");
    assert!(rig.controller.preset() == before);
    rig.click("Redo");
    assert_eq!(rig.controller.preset().sources()[0].kind(), SourceKind::Taught);

    rig.controller.cancel();
    let taught = rig.controller.preset();
    rig.click("Presets");
    assert!(rig.shows("29 seconds of each sound") && rig.shows("Save without examples"));
    rig.click("Remove the examples");
    assert!(rig.controller.preset() != taught && rig.controller.preset() == taught.without_examples());
}

#[test]
fn undo_and_redo_have_keys_except_while_text_is_typed() {
    let mut rig = Rig::new();
    let press = |rig: &mut Rig, modifiers| {
        rig.harness.key_press_modifiers(modifiers, Key::Z);
        rig.settle();
        rig.names().remove(0)
    };
    rig.enter("Rename voice", "snare");
    assert_eq!(press(&mut rig, Modifiers::COMMAND), "voice");
    assert_eq!(press(&mut rig, Modifiers::COMMAND | Modifiers::SHIFT), "snare");
    rig.click("Rename noise");
    assert_eq!(press(&mut rig, Modifiers::COMMAND), "snare");
}

#[test]
fn undo_abandons_a_capture_and_keeps_the_change_before_it() {
    let mut rig = Rig::new();
    rig.enter("Rename voice", "snare");
    let before = rig.controller.preset();
    rig.click("Learn snare");
    rig.play_until("3 s of capture", |rig| {
        matches!(rig.controller.status().activity, Activity::Capturing { seconds: 3.0.., .. })
    });
    rig.settle();
    rig.click("Undo");
    assert_eq!(rig.host().controls.learn, None);
    (0..5).for_each(|_| _ = rig.play());
    assert!(matches!(rig.controller.status().activity, Activity::Idle) && rig.controller.preset() == before);
}

#[test]
fn the_meters_fall_when_the_host_stops_calling() {
    let mut rig = Rig::new();
    rig.play_until("the meters", |rig| rig.shows("Separating."));
    std::thread::sleep(std::time::Duration::from_secs(1));
    rig.settle();
    assert!(rig.shows("Nothing is playing."));
}

#[test]
fn a_fader_drag_is_one_gesture_and_changes_the_sound() {
    let mut rig = Rig::new();
    for name in ["Level of voice", "Level of noise"] {
        rig.host().calls.clear();
        assert!((0..4).map(|_| rig.play()).last().unwrap() > 0.0);
        rig.drag(rig.rect(name).center(), vec2(0.0, 300.0), Modifiers::NONE);
    }
    let gain = Control::Gain(1);
    let calls = rig.host().calls.clone();
    let [Call::Begin(first), moves @ .., Call::End(last)] = &calls[..] else { panic!("{calls:?}") };
    assert!(
        [*first, *last] == [gain; 2] && !moves.is_empty() && moves.iter().all(|&call| call == Call::Set(gain)),
        "{calls:?}"
    );
    assert_eq!(rig.host().controls.gains_db[..2], [f32::NEG_INFINITY; 2]);
    assert!((0..6).map(|_| rig.play()).last().unwrap() < 1e-4);
}

#[test]
fn shift_drags_finely_and_a_double_click_resets() {
    let mut rig = Rig::new();
    rig.drag(rig.rect("Level of voice").center(), vec2(0.0, 40.0), Modifiers::NONE);
    rig.drag(rig.rect("Level of noise").center(), vec2(0.0, 40.0), Modifiers::SHIFT);
    let [coarse, fine, ..] = rig.host().controls.gains_db;
    assert!(fine < 0.0 && coarse < 8.0 * fine, "{coarse} and {fine}");

    rig.harness.run_steps(40);
    rig.click("Level of voice");
    rig.click("Level of voice");
    assert_eq!(rig.host().controls.gains_db[0], 0.0);
}

#[test]
fn names_and_levels_can_be_typed() {
    let mut rig = Rig::new();
    rig.enter("Type the level of voice", "-6,5 dB");
    rig.enter("Rename voice", "Ирина");
    assert_eq!(rig.names(), ["Ирина", "noise"]);
    rig.enter("Type the level of Ирина", "loud");
    assert!(rig.shows("Type a level in decibels"));
    rig.click("Undo");
    assert_eq!(rig.names(), ["voice", "noise"]);
    assert_eq!(rig.host().controls.gains_db[0], -6.5);
}

#[test]
fn faders_stay_with_their_sources_through_remove_undo_and_redo() {
    let mut rig = Rig::new();
    rig.click("Add a source");
    rig.click("A sound to teach");
    rig.host().controls.gains_db[..3].copy_from_slice(&[-1.0, -2.0, -3.0]);
    rig.click("Mute noise");
    rig.click("Solo source 3");
    let three = rig.host().controls;

    rig.click("More for voice");
    rig.click("Remove");
    assert_eq!(rig.names(), ["noise", "source 3"]);
    let two = rig.host().controls;
    assert_eq!(two.gains_db[..3], [-2.0, -3.0, 0.0]);
    assert_eq!((&two.mutes[..3], &two.solos[..3]), (&[true, false, false][..], &[false, true, false][..]));

    rig.click("Undo");
    assert_eq!(rig.host().controls, three);
    rig.click("Redo");
    assert_eq!(rig.host().controls, two);
}

#[test]
fn a_basis_can_be_moved_shared_unpinned_and_restored() {
    let mut rig = Rig::new();
    let before = rig.controller.preset();
    let grid = rig.rect("Bases by source");
    let first_basis = pos2(grid.left() + 0.5, grid.top() + 5.0);
    assert_eq!(before.assignments(0), [1.0, 0.0]);

    rig.drag(first_basis, vec2(0.0, grid.height() - 10.0), Modifiers::NONE);
    assert_eq!(rig.controller.preset().assignments(0), [0.0, 1.0]);
    assert!(rig.controller.preset().is_pinned(0));
    rig.drag(first_basis + vec2(0.0, grid.height() - 10.0), vec2(0.0, 10.0 - grid.height()), Modifiers::SHIFT);
    assert_eq!(rig.controller.preset().assignments(0), [0.5, 0.5]);
    rig.click("Pin");
    assert!(!rig.controller.preset().is_pinned(0));

    (0..3).for_each(|_| rig.click("Undo"));
    assert!(rig.controller.preset() == before);
}

#[test]
fn a_solo_on_an_empty_slot_silences_nothing() {
    let mut controls = Controls::default();
    controls.solos[4] = true;
    assert_eq!(controls.setup(2).gains.sources[..2], [1.0, 1.0]);
    assert_eq!(controls.setup(5).gains.sources[3..5], [0.0, 1.0]);
}

#[test]
fn gains_read_back_as_they_are_shown() {
    for (typed, shown) in
        [("0", "0.0"), ("-0.04", "0.0"), (" +3.5 DB", "+3.5"), ("−∞ dB", "-inf"), ("-200", "-inf"), ("99", "+12.0")]
    {
        assert_eq!(gain::format(gain::parse(typed).unwrap()), shown);
    }
    assert_eq!(gain::parse("nan"), None);
}

#[test]
fn a_preset_that_is_named_after_another_file_is_saved_beside_it() {
    let other = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("Cargo.toml");
    let saved = unbraid_editor::with_extension(other.clone(), &["unbraid"]).unwrap();
    assert!(other.is_file());
    assert_eq!(saved, other.with_file_name("Cargo.toml.unbraid"));
}
