//! A JACK server with the dummy driver, a client that plays a mixture, and one that listens.

use std::fs::{self, File};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use jack::contrib::ClosureProcessHandler;
use jack::{AudioIn, AudioOut, Client, ClientOptions, Control, LatencyType, ProcessScope};

use crate::test_folder::*;

pub const JACK_RATE: u32 = 48_000;

/// A child that is ended with the test, however the test ends.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        if self.0.try_wait().is_ok_and(|status| status.is_none()) {
            signal(&self.0, libc::SIGTERM);
            signal(&self.0, libc::SIGCONT);
            let _ = self.0.wait();
        }
    }
}

/// libjack talks to one server at a time, named by the environment, so the tests take turns.
pub fn take_turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: only libjack reads the environment behind std's back, and only during a turn.
    unsafe { std::env::set_var("JACK_DEFAULT_SERVER", server_name()) };
    jack::set_logger(jack::LoggerType::None);
    turn
}

fn server_name() -> String {
    format!("unbraid-test-{}", std::process::id())
}

pub fn client(name: &str) -> Result<Client, jack::Error> {
    Client::new(name, ClientOptions::NO_START_SERVER).map(|(client, _)| client)
}

/// In synchronous mode the server waits for its clients, so a busy machine loses no audio.
pub fn start_server() -> Process {
    let arguments = format!("-n {} -r -S -t 5000 -d dummy -r {JACK_RATE} -p 1024", server_name());
    let mut command = Command::new("jackd");
    command
        .args(arguments.split(' '))
        .env("JACK_NO_AUDIO_RESERVATION", "1")
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    let server = Process(command.spawn().expect("these tests need jackd"));
    wait_until("the JACK server is up", || client("probe").is_ok());
    server
}

/// Sends what it prints to where [`App::lines`] reads it.
pub fn logged(folder: &TestFolder, mut command: Command) -> Command {
    command.stdout(File::create(folder.path("stdout")).unwrap()).stderr(File::create(folder.path("stderr")).unwrap());
    command
}

pub struct App<'a> {
    pub process: Process,
    folder: &'a TestFolder,
}

impl<'a> App<'a> {
    pub fn command(folder: &TestFolder, flags: &str) -> Command {
        logged(folder, folder.command(&format!("live --headless --host jack --preset duo.unbraid --no-adapt {flags}")))
    }

    pub fn start(folder: &'a TestFolder, flags: &str) -> Self {
        Self::spawn(folder, Self::command(folder, flags))
    }

    pub fn spawn(folder: &'a TestFolder, mut command: Command) -> Self {
        Self { process: Process(command.spawn().unwrap()), folder }
    }

    /// The lines of `stream` that hold `word`.
    pub fn lines(&self, stream: &str, word: &str) -> Vec<String> {
        fs::read_to_string(self.folder.path(stream))
            .unwrap()
            .lines()
            .filter(|line| line.contains(word))
            .map(str::to_owned)
            .collect()
    }

    pub fn wait_for_audio(&self, times: usize) {
        wait_until("the app has announced its latency", || self.lines("stdout", "latency").len() == times);
    }

    /// Presses Ctrl-C, and returns the exit code.
    pub fn stop(&mut self) -> Option<i32> {
        signal(&self.process.0, libc::SIGINT);
        self.process.0.wait().unwrap().code()
    }
}

/// What the app's ports add to the capture latency and to the playback latency.
pub fn declared_latencies() -> [usize; 2] {
    let probe = client("probe").unwrap();
    let of = |port, direction| probe.port_by_name(port).unwrap().get_latency_range(direction).1 as usize;
    [
        of("unbraid:out_1", LatencyType::Capture) - of("unbraid:in_1", LatencyType::Capture),
        of("unbraid:in_1", LatencyType::Playback) - of("unbraid:out_1", LatencyType::Playback),
    ]
}

/// Plays `signal` into both of the app's inputs. Returns, on one clock, what went in and what came out.
pub fn play_through(signal: &[f32]) -> (Vec<f32>, Vec<f32>) {
    let (player, listener) = (client("player").unwrap(), client("listener").unwrap());
    let (go, heard) = (Arc::new(AtomicBool::new(false)), Arc::new(Mutex::new((Vec::new(), Vec::new()))));

    let (mut port, started) = (player.register_port("out", AudioOut::default()).unwrap(), Arc::clone(&go));
    let mut samples = Vec::from(signal).into_iter();
    let play = move |_: &Client, scope: &ProcessScope| {
        let started = started.load(SeqCst);
        port.as_mut_slice(scope).fill_with(|| started.then(|| samples.next()).flatten().unwrap_or(0.0));
        Control::Continue
    };
    let (ports, log) =
        (["dry", "wet"].map(|name| listener.register_port(name, AudioIn::default()).unwrap()), Arc::clone(&heard));
    let listen = move |_: &Client, scope: &ProcessScope| {
        let mut log = log.lock().unwrap();
        log.0.extend_from_slice(ports[0].as_slice(scope));
        log.1.extend_from_slice(ports[1].as_slice(scope));
        Control::Continue
    };
    let player = player.activate_async((), ClosureProcessHandler::new(play)).unwrap();
    let _listener = listener.activate_async((), ClosureProcessHandler::new(listen)).unwrap();
    for (from, to) in [
        ("player:out", "unbraid:in_1"),
        ("player:out", "unbraid:in_2"),
        ("player:out", "listener:dry"),
        ("unbraid:out_1", "listener:wet"),
    ] {
        player.as_client().connect_ports_by_name(from, to).unwrap();
    }
    let system = player.as_client().port_by_name("system:playback_1").unwrap();
    assert!(system.is_connected_to("unbraid:out_1").unwrap());

    // New connections take effect a cycle later.
    let frames = || heard.lock().unwrap().0.len();
    let connected = frames();
    wait_until("the connections are live", || frames() > connected + 4096);
    go.store(true, SeqCst);
    let end = frames() + signal.len() + JACK_RATE as usize / 2;
    wait_until("the signal has played", || frames() > end);
    heard.lock().unwrap().clone()
}
