//! `unbraid live --microphones`.

use std::sync::{Arc, Mutex};

use jack::contrib::ClosureProcessHandler;
use jack::{AudioIn, AudioOut, Client, Control, ProcessScope};

use super::rig::*;
use crate::debleed::microphone;
use crate::test_folder::*;

#[test]
fn each_microphone_is_recorded_and_has_a_clean_port_of_its_own() {
    let (_turn, _server, folder) = (take_turn(), start_server(), TestFolder::new());
    let (player, listener) = (client("interface").unwrap(), client("listener").unwrap());
    let signals = [microphone(0, JACK_RATE), microphone(1, JACK_RATE)];
    let mut ports =
        [1, 2, 3].map(|number| player.register_port(&format!("out_{number}"), AudioOut::default()).unwrap());
    let mut loops = [&signals[0], &vec![0.0], &signals[1]].map(|signal| signal.clone().into_iter().cycle());
    let play = move |_: &Client, scope: &ProcessScope| {
        for (port, samples) in ports.iter_mut().zip(&mut loops) {
            port.as_mut_slice(scope).fill_with(|| samples.next().unwrap());
        }
        Control::Continue
    };
    let _player = player.activate_async((), ClosureProcessHandler::new(play)).unwrap();
    let command = folder.command("live --headless --host jack --input interface --microphones 1,2,3 --record show");
    let mut app = App::spawn(&folder, logged(&folder, command));
    app.wait_for_audio(1);

    let ports = ["host", "guest"].map(|name| listener.register_port(name, AudioIn::default()).unwrap());
    let powers = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&powers);
    let listen = move |_: &Client, scope: &ProcessScope| {
        log.lock().unwrap().push(ports.each_ref().map(|port| port.as_slice(scope).iter().map(|x| x * x).sum::<f32>()));
        Control::Continue
    };
    let listener = listener.activate_async((), ClosureProcessHandler::new(listen)).unwrap();
    for (from, to) in [("unbraid:clean_1", "listener:host"), ("unbraid:clean_3", "listener:guest")] {
        listener.as_client().connect_ports_by_name(from, to).unwrap();
    }
    // The microphones themselves are never more than 12 dB apart.
    wait_until("each port is 20 dB above the other in its turn", || {
        let powers = powers.lock().unwrap();
        [0, 1]
            .iter()
            .all(|&own| powers.iter().filter(|period| period[own] > 100.0 * period[1 - own] + 0.1).count() > 30)
    });
    assert_eq!(app.stop(), Some(0));

    let recorded = folder.channels("show/take-1.wav");
    assert!(recorded.len() == 3 && recorded[1].iter().all(|&sample| sample == 0.0));
    assert!(recorded[2].windows(500).any(|window| signals[1][50_000..].starts_with(window)
        || signals[1][146_000..].starts_with(window)
        || signals[1][242_000..].starts_with(window)));
    assert!(folder.succeed("render show").0.contains("bleed down"));
    assert_eq!(folder.samples("show/out/take-1/take-1-3.wav").len(), recorded[2].len());
}
