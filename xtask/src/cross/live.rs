//! Live audio in the Windows build: through Wine's WASAPI, on a sound server with no hardware.

use std::f64::consts::TAU;
use std::fs::{self, File};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::wav;
use crate::target::Target;
use crate::workspace::{Workspace, run};
use crate::{files, wine};

const RATE: usize = 48_000;
/// In the left and the right channel.
const TONES_HZ: [f64; 2] = [1000.0, 2000.0];
const AMPLITUDE: f64 = 0.25;
/// A whole number of each tone's periods.
const BLOCK_FRAMES: usize = 480;

const LIVE: &str = "live --headless --input Room --output Speakers --seconds 8 --record";
/// Far less than is played, since a busy machine has dropouts.
const LEAST_SECONDS: f64 = 2.0;

pub fn test(workspace: &Workspace) -> Result<()> {
    let target = Target::of(wine::TRIPLE)?;
    target.build(workspace, &["--bin", "unbraid"])?;
    let mut app = target.command(workspace, &target.folder(workspace).join("release").join(target.program()))?;
    // The path of a socket must be short.
    let folder = std::env::temp_dir().join(format!("unbraid-live-{}", std::process::id()));
    let (played, heard, recording) = (folder.join("played"), folder.join("heard"), folder.join("recording"));
    files::write(&played, tones(60 * RATE).iter().flat_map(|sample| sample.to_le_bytes()).collect::<Vec<_>>())?;
    {
        let _server = start_server(&folder)?;
        let client = |program: &str, device: &str| {
            let mut command = Command::new(program);
            command.args(["--format=float32le", "--latency-msec=50", &format!("--rate={RATE}"), "--device", device]);
            isolate(&mut command, &folder);
            command
        };
        let _player = Process::start(client("pacat", "Room").arg(&played))?;
        let _recorder = Process::start(client("parec", "Speakers.monitor").stdout(File::create(&heard)?))?;
        run(isolate(&mut app, &folder).args(LIVE.split(' ')).arg(wine::windows_path(&recording)))?;
    }
    let (take, heard) = (wav::samples(&recording.join("take-1.wav"))?, wav::floats(&fs::read(heard)?));
    for (place, samples) in [("recording", take), ("output", heard)] {
        let seconds = seconds_of_tones(&samples);
        println!("The {place} has {seconds:.1} s of the tones");
        ensure!(seconds >= LEAST_SECONDS, "the {place} lacks the tones: see {}", folder.display());
    }
    files::remove(&folder)
}

/// Ends with the test, however that ends.
struct Process(Child);

impl Process {
    fn start(command: &mut Command) -> Result<Self> {
        command.spawn().map(Self).with_context(|| format!("cannot run {}", command.get_program().display()))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Keeps a program away from the user's sound server and sound card.
fn isolate<'a>(command: &'a mut Command, folder: &Path) -> &'a mut Command {
    command.envs(["HOME", "XDG_CONFIG_HOME", "XDG_RUNTIME_DIR"].map(|name| (name, folder)));
    command.env("PULSE_SERVER", format!("unix:{}", folder.join("socket").display()))
}

fn start_server(folder: &Path) -> Result<Process> {
    let (mut command, socket) = (Command::new("pulseaudio"), folder.join("socket"));
    isolate(&mut command, folder).args(["-n", "--exit-idle-time=-1", "--use-pid-file=no"]).stderr(Stdio::null());
    for name in ["Room", "Speakers"] {
        let sink = format!("sink_name={name} sink_properties=device.description={name}");
        command.arg(format!("--load=module-null-sink {sink} rate={RATE} format=float32le norewinds=1"));
    }
    command.arg(format!("--load=module-native-protocol-unix auth-anonymous=1 socket={}", socket.display()));
    let mut server = Process::start(&mut command)?;
    while !socket.exists() {
        ensure!(server.0.try_wait()?.is_none(), "pulseaudio did not start");
        std::thread::sleep(Duration::from_millis(20));
    }
    Ok(server)
}

fn phase(frame: usize, channel: usize) -> f64 {
    TAU * TONES_HZ[channel] * frame as f64 / RATE as f64
}

/// Interleaved.
fn tones(frames: usize) -> Vec<f32> {
    (0..2 * frames).map(|index| (AMPLITUDE * phase(index / 2, index % 2).sin()) as f32).collect()
}

/// For how long each channel has its own tone, within 2% of its amplitude.
fn seconds_of_tones(samples: &[f32]) -> f64 {
    let has_tone = |block: &[f32], channel: usize| {
        let part = |wave: fn(f64) -> f64| {
            (0..BLOCK_FRAMES).map(|frame| f64::from(block[2 * frame + channel]) * wave(phase(frame, channel))).sum()
        };
        let amplitude = 2.0 * f64::hypot(part(f64::sin), part(f64::cos)) / BLOCK_FRAMES as f64;
        (amplitude / AMPLITUDE - 1.0).abs() < 0.02
    };
    let blocks = samples.chunks_exact(2 * BLOCK_FRAMES).filter(|block| has_tone(block, 0) && has_tone(block, 1));
    (blocks.count() * BLOCK_FRAMES) as f64 / RATE as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tones_count_at_any_delay_but_not_swapped_or_quieter() {
        let played = tones(RATE + 7);
        assert_eq!(seconds_of_tones(&played[14..]), 1.0);
        assert_eq!(seconds_of_tones(&played[1..]), 0.0);
        assert_eq!(seconds_of_tones(&played.iter().map(|sample| 0.9 * sample).collect::<Vec<_>>()), 0.0);
    }
}
