//! Runs ffmpeg's programs: with no shell, on one local file, and never for longer than they are needed.

use std::env;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, PipeReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

/// An app that was started from the Finder has no package manager's folder on its PATH.
const MACOS_FOLDERS: [&str; 3] = ["/opt/homebrew/bin", "/usr/local/bin", "/opt/local/bin"];
const MAX_LOG_BYTES: u64 = 1 << 20;

pub(super) struct Program(PathBuf);

impl Program {
    pub(super) fn find(name: &str) -> Option<Self> {
        let listed = env::var_os("PATH").unwrap_or_default();
        let usual = MACOS_FOLDERS.iter().filter(|_| cfg!(target_os = "macos")).map(PathBuf::from);
        // A relative entry would run whatever lies beside the user's files.
        let folders = env::split_paths(&listed).filter(|folder| folder.is_absolute()).chain(usual);
        folders
            .map(|folder| folder.join(name).with_extension(env::consts::EXE_EXTENSION))
            .find(|path| path.is_file())
            .map(Self)
    }

    pub(super) fn command(&self) -> Command {
        let mut command = Command::new(&self.0);
        command.args(["-hide_banner", "-loglevel", "error"]).env_remove("FFREPORT").env("AV_LOG_FORCE_NOCOLOR", "1");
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
}

/// The arguments that name `file`, so that no name is taken for an option or an address.
pub(super) fn input(file: &Path) -> io::Result<[OsString; 4]> {
    let mut address = OsString::from("file:");
    address.push(std::path::absolute(file)?);
    Ok(["-protocol_whitelist".into(), "file".into(), "-i".into(), address])
}

/// A line of the log without the `[mp3 @ 0x55d0]` or the file's address that starts it.
pub(super) fn without_origin(line: &str) -> &str {
    let split = if line.starts_with("file:") { line.rsplit_once(": ") } else { line.rsplit_once("] ") };
    split.map_or(line, |(_, text)| text)
}

/// A program whose output is being read. Dropping it ends the program.
pub(super) struct Running {
    child: Child,
    output: PipeReader,
    /// A file, since a second pipe would fill up and stall the program.
    log: File,
}

impl Running {
    pub(super) fn start(mut command: Command) -> io::Result<Self> {
        let (log, (output, writer)) = (tempfile::tempfile()?, io::pipe()?);
        let child = command.stdin(Stdio::null()).stdout(writer).stderr(log.try_clone()?).spawn()?;
        Ok(Self { child, output, log })
    }

    pub(super) fn output(&mut self) -> &mut PipeReader {
        &mut self.output
    }

    /// Waits for the end, and returns the lines logged since the last call. A failure carries the last of them.
    pub(super) fn finish(&mut self) -> io::Result<Vec<String>> {
        io::copy(&mut self.output, &mut io::sink())?;
        let (status, mut log) = (self.child.wait()?, Vec::new());
        self.log.rewind()?;
        (&self.log).take(MAX_LOG_BYTES).read_to_end(&mut log)?;
        self.log.set_len(0)?;
        let log = String::from_utf8_lossy(&log);
        let lines: Vec<_> = log.lines().map(str::trim).filter(|line| !line.is_empty()).map(str::to_owned).collect();
        if status.success() {
            return Ok(lines);
        }
        Err(io::Error::other(lines.last().map_or(status.to_string(), |line| without_origin(line).to_owned())))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
