use std::fs;
use std::ops::ControlFlow;
use std::path::Path;

use unbraid::chain::Setup;
use unbraid::{Controller, Edit, Pace, Preset, Settings};
use unbraid_files::Reader;
use unbraid_files::session::{Overrides, Session};

use super::*;
use crate::live::processor::Processor;
use crate::live::{Frame, Live, LiveControls};
use crate::offline::Plan;

const FORMAT: Format = Format { sample_rate: 16_000, channels: 2 };

/// Plays 100 blocks of noise into a recording, and returns what was heard.
fn perform(folder: &Path, mut before_block: impl FnMut(usize, &mut LiveControls, &Live)) -> Vec<Frame> {
    let mut controls = LiveControls { setup: Setup::default(), monitor: true, record: true };
    (controls.setup.separate, controls.setup.settings.adapt) = (true, false);
    let live = Live::new(Controller::new(Preset::factory("voice-noise").unwrap()), controls);
    live.record_into(folder).unwrap();
    let (tap, _recorder) = Recorder::start(Arc::clone(&live.shared), FORMAT);
    let (mut send_controls, read_controls) = triple_buffer::triple_buffer(&controls);
    let chain = live.chain().chain(FORMAT, 0, Pace::Live, &controls.setup).unwrap();
    let mut processor = Processor::new(chain, FORMAT, read_controls, Some(tap), Arc::default());
    let mut random = fastrand::Rng::with_seed(1);
    let mut frames: Vec<Frame> = (0..30_000).map(|_| [0.2 * random.f32() - 0.1, 0.2 * random.f32() - 0.1]).collect();
    for (index, block) in frames.chunks_mut(300).enumerate() {
        before_block(index, &mut controls, &live);
        send_controls.write(controls);
        processor.process(block);
    }
    frames
}

fn render(folder: &Path) -> Session {
    let path = Session::file_in(folder);
    let session = Session::load(&path).unwrap();
    for job in Plan::new(&path, &session, Overrides::default()).unwrap().jobs {
        job.run(&mut |_| ControlFlow::Continue(())).unwrap();
    }
    session
}

#[test]
fn fader_moves_render_as_they_were_heard() {
    let folder = tempfile::tempdir().unwrap();
    let heard = perform(folder.path(), |block, controls, _| match block {
        10..30 => controls.setup.gains.sources[1] *= 0.9,
        50 => controls.setup.gains.sources = [2.0, 0.0, 1.0, 1.0, 1.0, 1.0],
        70 => controls.setup.settings.strength = 0.9,
        _ => {}
    });
    assert_eq!(render(folder.path()).takes[0].changes.len(), 22);
    let rendered = Reader::open(&folder.path().join("out/take-1.wav")).unwrap().read_all().unwrap();
    let heard = &heard[Settings::default().latency.frames(FORMAT.sample_rate)..];
    let worst = heard
        .iter()
        .zip(&rendered.channels[1])
        .map(|(heard, rendered)| (heard[1] - rendered).abs())
        .fold(0.0, f32::max);
    assert!(rendered.frames() == 30_000 && worst < 1e-6, "{worst}");
}

#[test]
fn takes_join_a_session_written_by_hand_and_keep_their_model_changes() {
    let folder = tempfile::tempdir().unwrap();
    let by_hand = "# Our show\nversion = 1\nlatency = \"studio\"\n";
    fs::write(folder.path().join("session.toml"), by_hand).unwrap();
    let wait_for = |name: &str| {
        let deadline = Instant::now() + Duration::from_secs(60);
        while !folder.path().join(name).exists() {
            assert!(Instant::now() < deadline, "{name} never appeared");
            thread::sleep(Duration::from_millis(10));
        }
    };
    perform(folder.path(), |block, controls, live| {
        controls.record = !(20..40).contains(&block);
        if block == 60 {
            wait_for("take-2.wav");
            live.shared.controller.edit(Edit::Rename { source: 0, name: "Zoë".to_owned() }).unwrap();
            wait_for("model-2.unbraid");
        }
    });
    let session = render(folder.path());
    assert!(fs::read_to_string(folder.path().join("session.toml")).unwrap().starts_with(by_hand));
    assert_eq!(session.takes[0].start.settings.latency, Some(Settings::default().latency));
    assert_eq!(session.takes[1].changes[0].mix.preset, Some("model-2.unbraid".to_owned().into()));
    assert!(folder.path().join("out/take-2/Zoë.wav").exists() && !folder.path().join("out/take-1/Zoë.wav").exists());
}

#[test]
fn denoise_that_is_switched_on_during_a_take_renders_from_there() {
    let folder = tempfile::tempdir().unwrap();
    perform(folder.path(), |block, controls, _| controls.setup.denoise = block >= 50);
    assert!(render(folder.path()).takes[0].noise.is_on());
    let rendered = Reader::open(&folder.path().join("out/take-1.wav")).unwrap().read_all().unwrap();
    let power =
        |start: usize| rendered.channels[0][start..start + 8000].iter().map(|own| own * own).sum::<f32>() / 8000.0;
    // The input is uniform noise from -0.1 to 0.1.
    assert!((power(4000) * 300.0 - 1.0).abs() < 0.1 && power(20_000) < 0.1 * power(4000));
}
