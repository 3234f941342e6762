//! A folder in which ffmpeg makes files from known sound, and decodes them as the reference.

use std::f64::consts::TAU;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use unbraid_files::{Clip, Encoding, Reader, Spec};

pub const RATE: usize = 48_000;
/// The arguments that add a picture of two seconds as the first input.
pub const PICTURE: &str = "-f lavfi -i color=s=32x32:r=25:d=2";

pub type Channels = Vec<Vec<f32>>;

/// Two seconds of a different sweep in each channel, on 16-bit steps. The fourth is low enough for a subwoofer.
pub fn sweeps(channels: usize) -> Channels {
    let sweep = |channel: usize| {
        let hz = if channel == 3 { 30.0 } else { 200.0 + 170.0 * channel as f64 };
        let sample = |time: f64| ((TAU * hz * (1.0 + 0.3 * time) * time).sin() * 12_000.0).round() as f32 / 32_768.0;
        (0..2 * RATE).map(|frame| sample(frame as f64 / RATE as f64)).collect()
    };
    (0..channels).map(sweep).collect()
}

/// The worst channel's error against `expected`, over the length of the shorter.
pub fn error_db(found: &[Vec<f32>], expected: &[Vec<f32>]) -> f32 {
    assert_eq!(found.len(), expected.len());
    let error = |(found, expected): (&Vec<f32>, &Vec<f32>)| {
        let sums =
            found.iter().zip(expected).fold((0.0, 0.0), |sums, (a, b)| (sums.0 + (a - b).powi(2), sums.1 + b * b));
        10.0 * (sums.0 / sums.1).log10()
    };
    found.iter().zip(expected).map(error).max_by(f32::total_cmp).unwrap()
}

#[derive(Debug)]
pub struct Decoded {
    pub spec: Spec,
    pub channels: Channels,
    pub warnings: Vec<String>,
}

impl Decoded {
    fn from(reader: unbraid_files::Result<Reader>) -> Result<Self, String> {
        let read = |mut reader: Reader| {
            Ok(Self { channels: reader.read_all()?.channels, spec: reader.spec(), warnings: reader.warnings() })
        };
        reader.and_then(read).map_err(|error| error.to_string())
    }

    pub fn frames(&self) -> usize {
        self.channels[0].len()
    }
}

pub struct MediaFolder(tempfile::TempDir);

impl MediaFolder {
    /// Holds [`sweeps`] as `1.wav`, `2.wav`, `6.wav` and `8.wav`.
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (count, channel_mask) in [(1, 0), (2, 0), (6, 0x3f), (8, 0x63f)] {
            let spec = Spec { channel_mask, ..Spec::new(RATE as u32, count) };
            crate::write(&folder.path(&format!("{count}.wav")), spec, Encoding::Float, &sweeps(count));
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, parts: &[&[u8]]) {
        fs::write(self.path(name), parts.concat()).unwrap();
    }

    /// Runs a command line that is split at spaces, and returns its output.
    pub fn run(&self, line: &str) -> Vec<u8> {
        let mut words = line.split_whitespace();
        let output = Command::new(words.next().unwrap()).args(words).current_dir(&self.0).output();
        let output = output.expect("these tests need ffmpeg and flac");
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }

    pub fn ffmpeg(&self, arguments: &str) -> Vec<u8> {
        self.run(&format!("ffmpeg -nostdin -v error -y {arguments}"))
    }

    pub fn read(&self, name: &str) -> Result<Decoded, String> {
        self.read_track(name, None)
    }

    pub fn read_track(&self, name: &str, track: Option<usize>) -> Result<Decoded, String> {
        Decoded::from(Clip { track, ..Clip::whole(self.path(name)) }.open())
    }

    pub fn read_without_ffmpeg(&self, name: &str) -> Result<Decoded, String> {
        Decoded::from(Reader::from_bytes(name.as_ref(), self.bytes(name)))
    }

    /// Reads a file that our own decoders must take, or else must refuse for want of ffmpeg.
    pub fn read_by(&self, name: &str, is_built_in: bool) -> Decoded {
        let alone = self.read_without_ffmpeg(name);
        if is_built_in {
            return alone.unwrap();
        }
        let refusal = alone.map(|_| name).unwrap_err();
        assert!(refusal.contains("ffmpeg would read it"), "{refusal}");
        self.read(name).unwrap()
    }
}
