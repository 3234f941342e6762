//! The VST3 bundle in a small Windows host. UNBRAID_BUNDLES names its folder; the default is `target/bundled`.

#![cfg(windows)]

mod host;
mod window;

use windows_sys::Win32::UI::Input::KeyboardAndMouse::{VK_CONTROL, VK_DOWN, VK_ESCAPE, VK_OEM_MINUS, VK_TAB};

use host::Host;
use window::Window;

const BYPASS_BUTTON: [i32; 2] = [1036, 24];
const FIRST_LEVEL: [i32; 2] = [60, 132];
const SPACE: u16 = b' ' as u16;
const SAVE: [u16; 2] = [VK_CONTROL, b'S' as u16];

#[test]
fn only_the_main_buses_are_active_and_a_stem_plays_once_it_is_switched_on() {
    let host = Host::new();
    assert_eq!(host.default_activity(), [vec![true, false], vec![true, false, false, false, false, false, false]]);
    let input: Vec<f32> = (0..8000).map(|frame| 0.3 * (0.07 * frame as f32).sin()).collect();
    let (outputs, latency) = host.play(&input, 3);
    assert!(latency > 0 && latency < 2000);
    for (frame, expected) in (latency..input.len()).zip(&input) {
        let [remix, voice, noise] = [0, 1, 2].map(|bus| outputs[bus][frame]);
        assert!((remix - expected).abs() < 1e-5 && (voice + noise - expected).abs() < 1e-5, "{frame}");
    }
}

#[test]
#[ignore = "needs a desktop with OpenGL, and takes its mouse and keyboard"]
fn the_editor_takes_the_keyboard_only_for_text() {
    let host = Host::new();
    let window = &mut Window::around(&host);
    window.click(BYPASS_BUTTON);
    window.wait_until("the click has arrived", |_| host.value("Bypass") == 1.0);
    window.wait_until("the host has the keyboard", Window::has_focus);
    window.expect_at_host(&[SPACE]);
    window.expect_at_host(&SAVE);

    // Text stays in the editor, and saving still works.
    let unity = host.value("Gain 1");
    window.click(FIRST_LEVEL);
    window.wait_until("the editor has the keyboard", |window| !window.has_focus());
    [VK_OEM_MINUS, b'6'.into(), SPACE, b'D'.into(), b'B'.into()].iter().for_each(|&key| window.press(&[key]));
    window.expect_at_host(&SAVE);
    window.press(&[VK_TAB]);
    window.wait_until("the typed level has arrived", |_| host.value("Gain 1") < unity);

    // Tab has moved on to the fader, which takes only the arrows.
    let typed = host.value("Gain 1");
    window.expect_at_host(&[SPACE]);
    window.press(&[VK_DOWN]);
    window.wait_until("the fader has moved", |_| host.value("Gain 1") < typed);
    window.press(&[VK_ESCAPE]);
    window.wait_until("the host has the keyboard again", Window::has_focus);
    window.expect_at_host(&[SPACE]);
    assert_eq!(host.value("Bypass"), 1.0);
}
