//! Runs ffmpeg's programs: with no shell, on local files only, and never for longer than they are needed.

use std::env;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, PipeReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, Command, Stdio};

use serde_json::Value;

/// An app that was started from the Finder has no package manager's folder on its PATH.
const MACOS_FOLDERS: [&str; 3] = ["/opt/homebrew/bin", "/usr/local/bin", "/opt/local/bin"];
const MAX_LOG_BYTES: u64 = 4 << 20;
const MAX_ANSWER_BYTES: u64 = 16 << 20;
const ERROR_LEVELS: [&str; 3] = ["[error] ", "[fatal] ", "[panic] "];

pub(crate) struct Program(PathBuf);

impl Program {
    pub(crate) fn find(name: &str) -> Option<Self> {
        let listed = env::var_os("PATH").unwrap_or_default();
        let usual = MACOS_FOLDERS.iter().filter(|_| cfg!(target_os = "macos")).map(PathBuf::from);
        // A relative entry would run whatever lies beside the user's files.
        let folders = env::split_paths(&listed).filter(|folder| folder.is_absolute()).chain(usual);
        folders
            .map(|folder| folder.join(name).with_extension(env::consts::EXE_EXTENSION))
            .find(|path| path.is_file())
            .map(Self)
    }

    pub(crate) fn command(&self) -> Command {
        let mut command = Command::new(&self.0);
        // Only at this level does it say that it has filled a gap.
        command
            .args(["-hide_banner", "-loglevel", "level+verbose"])
            .env_remove("FFREPORT")
            .env("AV_LOG_FORCE_NOCOLOR", "1");
        // Ctrl-C is for us to answer: it would make ffmpeg end the sound early.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        #[cfg(windows)]
        {
            const CREATE_NO_WINDOW: u32 = 0x0800_0000;
            std::os::windows::process::CommandExt::creation_flags(&mut command, CREATE_NO_WINDOW);
        }
        command
    }

    /// What ffprobe says of `file`.
    pub(crate) fn ask(&self, file: &Path, flags: &[&str]) -> io::Result<Value> {
        let mut command = self.command();
        command.args(flags).args(["-of", "json"]).args(input(file)?);
        let (mut process, mut answer) = (Running::start(command, Stdio::null())?, Vec::new());
        process.output().take(MAX_ANSWER_BYTES).read_to_end(&mut answer)?;
        process.finish()?;
        serde_json::from_slice(&answer).map_err(io::Error::other)
    }
}

pub(crate) fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub(crate) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

pub(crate) fn number(value: &Value) -> Option<f64> {
    text(value).parse().ok().filter(|number: &f64| number.is_finite())
}

/// A cover is stored as a stream of pictures too.
pub(crate) fn is_picture(stream: &&Value) -> bool {
    stream["codec_type"] == "video" && stream["disposition"]["attached_pic"] != 1
}

/// Names `file` so that no name is taken for an option or for another kind of address.
pub(crate) fn address(file: &Path) -> io::Result<OsString> {
    let mut address = OsString::from("file:");
    address.push(std::path::absolute(file)?);
    Ok(address)
}

/// The arguments that read `file`, and nothing that it refers to elsewhere.
pub(crate) fn input(file: &Path) -> io::Result<[OsString; 4]> {
    Ok(["-protocol_whitelist".into(), "file".into(), "-i".into(), address(file)?])
}

#[derive(Default)]
pub(crate) struct Log {
    pub errors: Vec<String>,
    /// The lines of every lower level.
    pub notes: Vec<String>,
}

/// A line of the log without the `[mp3 @ 0x55d0]` or the file's address that starts it.
pub(crate) fn without_origin(line: &str) -> &str {
    let split = if line.starts_with("file:") { line.rsplit_once(": ") } else { line.rsplit_once("] ") };
    split.map_or(line, |(_, text)| text)
}

/// A program whose output is being read. Dropping it ends the program.
pub(crate) struct Running {
    child: Child,
    output: PipeReader,
    /// A file, since a second pipe would fill up and stall the program.
    log: File,
    /// A failure to write is explained by its first error, and one to read by its last.
    is_writing: bool,
}

impl Running {
    pub(crate) fn start(mut command: Command, input: Stdio) -> io::Result<Self> {
        let (log, (output, writer)) = (tempfile::tempfile()?, io::pipe()?);
        let child = command.stdin(input).stdout(writer).stderr(log.try_clone()?).spawn()?;
        Ok(Self { is_writing: child.stdin.is_some(), child, output, log })
    }

    /// The program's input, if it is piped. It ends when this is dropped.
    pub(crate) fn take_input(&mut self) -> Option<ChildStdin> {
        self.child.stdin.take()
    }

    pub(crate) fn output(&mut self) -> &mut PipeReader {
        &mut self.output
    }

    /// Waits for the end, and returns the lines logged since the last call. A failure carries its cause.
    pub(crate) fn finish(&mut self) -> io::Result<Log> {
        io::copy(&mut self.output, &mut io::sink())?;
        let (status, mut log) = (self.child.wait()?, Vec::new());
        self.log.rewind()?;
        (&self.log).take(MAX_LOG_BYTES).read_to_end(&mut log)?;
        self.log.set_len(0)?;
        let mut lines = Log::default();
        for line in String::from_utf8_lossy(&log).lines().map(str::trim) {
            match ERROR_LEVELS.iter().find(|level| line.contains(*level)) {
                Some(level) => lines.errors.push(line.replacen(level, "", 1)),
                None => lines.notes.push(line.to_owned()),
            }
        }
        if status.success() {
            return Ok(lines);
        }
        // The line that ends a failed run says only that it failed.
        let mut causes =
            lines.errors.iter().filter(|line| !line.ends_with("--") && !line.contains("Conversion failed"));
        let cause = if self.is_writing { causes.next() } else { causes.next_back() };
        Err(io::Error::other(cause.map_or(status.to_string(), |line| without_origin(line).to_owned())))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
