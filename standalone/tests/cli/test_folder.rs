//! A folder with two easily separated sounds in it, and the means to run `unbraid` there.

use std::collections::BTreeSet;
use std::f32::consts::TAU;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use tempfile::TempDir;
use unbraid_files::{Encoding, Reader, Spec, Writer};

pub const RATE: u32 = 16_000;
pub const LOW_HZ: f32 = 200.0;
pub const HIGH_HZ: f32 = 1530.0;

/// Three swelling harmonics.
pub fn sound(hz: f32, rate: u32, seconds: f32) -> Vec<f32> {
    let sample = |time: f32| {
        (1..=3).map(|n| (TAU * (n as f32 * hz * time).fract()).sin()).sum::<f32>()
            * (0.05 + 0.03 * (time * hz / 150.0).sin())
    };
    (0..(seconds * rate as f32) as usize).map(|frame| sample(frame as f32 / rate as f32)).collect()
}

pub fn sum(a: &[f32], b: &[f32]) -> Vec<f32> {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

/// The power of the difference against the power of `expected`.
pub fn error_db(found: &[f32], expected: &[f32]) -> f32 {
    assert_eq!(found.len(), expected.len());
    let error: f32 = found.iter().zip(expected).map(|(a, b)| (a - b).powi(2)).sum();
    10.0 * (error / expected.iter().map(|sample| sample * sample).sum::<f32>()).log10()
}

/// Waits for something that must happen, however busy the machine is.
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(240);
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub struct TestFolder(TempDir);

impl TestFolder {
    /// Holds 3 s each of `low.wav` and `high.wav`, and 2 s of `mix.wav`.
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        let (low, high) = (sound(LOW_HZ, RATE, 3.0), sound(HIGH_HZ, RATE, 3.0));
        folder.write_audio("mix.wav", Spec::new(RATE, 1), &[sum(&low[..2 * RATE as usize], &high)]);
        folder.write_audio("low.wav", Spec::new(RATE, 1), &[low]);
        folder.write_audio("high.wav", Spec::new(RATE, 1), &[high]);
        folder
    }

    /// Also holds `duo.unbraid`, with the sources `low` and `high`.
    pub fn taught() -> Self {
        static PRESET: OnceLock<Vec<u8>> = OnceLock::new();
        let folder = Self::new();
        let learn = || {
            folder.succeed("learn low=low.wav high=high.wav --quick -o duo.unbraid");
            folder.bytes("duo.unbraid")
        };
        folder.write("duo.unbraid", PRESET.get_or_init(learn));
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        unbraid_files::write_atomically(&self.path(name), bytes.as_ref()).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn write_audio(&self, name: &str, spec: Spec, channels: &[Vec<f32>]) {
        let mut writer = Writer::create(&self.path(name), spec, Encoding::Float).unwrap();
        writer.write(channels).unwrap();
        writer.finish().unwrap().commit().unwrap();
    }

    pub fn channels(&self, name: &str) -> Vec<Vec<f32>> {
        Reader::open(&self.path(name)).unwrap().read_all().unwrap().channels
    }

    pub fn samples(&self, name: &str) -> Vec<f32> {
        self.channels(name).remove(0)
    }

    /// Every file and folder, hidden ones too.
    pub fn tree(&self) -> BTreeSet<PathBuf> {
        fn walk(path: &Path) -> Vec<PathBuf> {
            let children = fs::read_dir(path).into_iter().flatten().flatten();
            children.flat_map(|entry| walk(&entry.path())).chain([path.to_owned()]).collect()
        }
        walk(self.0.path()).into_iter().collect()
    }

    /// `arguments` are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_unbraid"));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .env_remove("DISPLAY")
            .stdin(Stdio::null());
        command
    }

    /// Returns standard output and standard error.
    pub fn succeed(&self, arguments: &str) -> (String, String) {
        let Output { status, stdout, stderr } = self.command(arguments).output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(status.success(), "{arguments}: {stderr}");
        (stdout, stderr)
    }

    /// Checks that the command fails with one line that holds all of `words`, and leaves nothing.
    pub fn refuse(&self, arguments: &str, words: &[&str]) {
        self.refuse_command(self.command(arguments), words);
    }

    pub fn refuse_command(&self, mut command: Command, words: &[&str]) {
        let before = self.tree();
        let output = command.output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), message.lines().count()), (Some(1), 1), "{command:?}: {message}");
        assert!(words.iter().all(|word| message.contains(word)), "{command:?}: {message}");
        assert_eq!(self.tree(), before, "{command:?}");
    }
}

#[cfg(unix)]
pub fn signal(child: &std::process::Child, signal: i32) {
    // SAFETY: the process is our child and has not been waited for, so its ID is still its own.
    assert_eq!(unsafe { libc::kill(child.id() as i32, signal) }, 0);
}

/// Makes writes past `bytes` fail, as on a full disk.
#[cfg(unix)]
pub fn limit_file_size(command: &mut Command, bytes: u64) {
    let limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    let apply = move || {
        // SAFETY: `limit` is a valid struct.
        unsafe { libc::setrlimit(libc::RLIMIT_FSIZE, &limit) };
        Ok(())
    };
    // SAFETY: the closure makes one system call, which is allowed between fork and exec.
    unsafe { std::os::unix::process::CommandExt::pre_exec(command, apply) };
}
