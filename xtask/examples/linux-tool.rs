//! Under Wine, stands in for the Linux program of the same name, so that the Windows tests can use ffmpeg and flac.
//!
//! Wine can start a Linux program, but cannot wait for it or give it pipes. So a shell connects the program's
//! three streams and its exit code to a port of ours on the loopback interface.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::{Command, exit};
use std::{env, thread};

const SCRIPT: &str = r#"
port=/dev/tcp/127.0.0.1/$1; shift
exec 3<>"$port" 4<>"$port" 5<>"$port" 6<>"$port"
"$@" <&3 >&4 2>&5 3>&- 4>&- 5>&- 6>&-
echo $? >&6"#;

fn main() -> io::Result<()> {
    let (own, listener) = (env::current_exe()?, TcpListener::bind("127.0.0.1:0")?);
    let prefix = env::var("UNBRAID_WINE_PREFIX").map_err(io::Error::other)?;
    Command::new(r"Z:\bin\bash")
        .args(["-c", SCRIPT, "bash", &listener.local_addr()?.port().to_string()])
        .arg(own.file_stem().unwrap_or_default())
        .args(env::args().skip(1).map(|argument| for_linux(&argument, &prefix)))
        .spawn()?;
    let accept = || listener.accept().map(|(stream, _)| stream);
    let (mut input, output, errors, mut status) = (accept()?, accept()?, accept()?, accept()?);
    thread::spawn(move || {
        let _ = io::copy(&mut io::stdin(), &mut input);
        input.shutdown(Shutdown::Write)
    });
    let errors = thread::spawn(move || forward(errors, io::stderr()));
    forward(output, io::stdout())?;
    let _ = errors.join();
    let mut code = String::new();
    status.read_to_string(&mut code)?;
    exit(code.trim().parse().unwrap_or(1))
}

fn forward(mut from: TcpStream, mut to: impl Write) -> io::Result<()> {
    io::copy(&mut from, &mut to)?;
    to.flush()
}

/// Translates an absolute Windows path, which may follow ffmpeg's `file:`.
fn for_linux(argument: &str, prefix: &str) -> String {
    let (scheme, path) = argument.split_at(if argument.starts_with("file:") { 5 } else { 0 });
    match path.trim_start_matches(r"\\?\").split_once(r":\") {
        Some((drive, rest)) if drive.len() == 1 => {
            format!("{scheme}{prefix}/dosdevices/{}:/{}", drive.to_lowercase(), rest.replace('\\', "/"))
        }
        _ => argument.to_owned(),
    }
}
