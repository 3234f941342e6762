//! The app on a desktop of its own: a virtual display, and a sound server with no hardware.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use unbraid::Preset;
use unbraid_files::{Spec, load_preset};

use crate::jack::Process;
use crate::sounds;
use crate::test_folder::*;

/// A command that finds nothing of the user's: no memory, sound device, sound server or bus.
fn isolated(folder: &TestFolder, mut command: Command) -> Command {
    let socket = |name| format!("unix:path={}", folder.path(name).display());
    command
        .envs(["HOME", "XDG_DATA_HOME", "XDG_CONFIG_HOME", "XDG_RUNTIME_DIR"].map(|name| (name, folder.path(""))))
        .env("ALSA_CONFIG_PATH", folder.path("alsa.conf"))
        .env("PULSE_SERVER", format!("unix:{}", folder.path("sound").display()))
        .envs(["DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"].map(|name| (name, socket("bus"))));
    command
}

struct Display {
    _server: Process,
    name: String,
}

impl Display {
    /// A small laptop's.
    fn start() -> Self {
        let mut command = Command::new("Xvfb");
        command
            .args("-displayfd 1 -noreset -screen 0 1366x768x24".split(' '))
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut server = Process(command.spawn().expect("this test needs Xvfb"));
        let number = BufReader::new(server.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { _server: server, name: format!(":{number}") }
    }

    fn open(&self, folder: &TestFolder, arguments: &str) -> Process {
        // With no programs to find, it has no file dialog either, and asks for paths itself.
        let mut command = isolated(folder, folder.command(arguments));
        let app = Process(command.env("DISPLAY", &self.name).env("PATH", "").spawn().unwrap());
        wait_until("the window fits the screen", || {
            let geometry = self.xdotool("search --onlyvisible --name Unbraid windowfocus getwindowgeometry");
            geometry.contains("1080x668")
        });
        app
    }

    fn xdotool(&self, words: &str) -> String {
        let output = Command::new("xdotool").args(words.split(' ')).env("DISPLAY", &self.name).output();
        String::from_utf8(output.expect("this test needs xdotool").stdout).unwrap()
    }

    /// Drags over the only lane, and gives that stretch to the first source or talker.
    fn mark_for_the_first(&self, from_x: usize, to_x: usize) {
        let to = |x| format!("search --name Unbraid mousemove --window %1 {x} 350 sleep 0.2");
        self.xdotool(&(to(from_x) + " mousedown 1 sleep 0.2"));
        self.xdotool(&to(from_x.midpoint(to_x)));
        self.xdotool(&(to(to_x) + " mouseup 1 sleep 0.3 key 1 sleep 0.7"));
    }

    /// Presses a key that asks for a path, and takes the one that is offered, until `name` has been written.
    fn write(&self, folder: &TestFolder, key: &str, name: &str) {
        wait_until(&format!("{name} is written"), || {
            self.xdotool(&format!("key {key} sleep 0.7 key Return sleep 0.7"));
            folder.path(name).exists()
        });
    }
}

#[test]
fn an_app_killed_during_tuning_has_lost_nothing() {
    let (folder, display) = (TestFolder::taught(), Display::start());
    folder.write("alsa.conf", "");
    folder.write("unbraid/taught.unbraid", folder.bytes("duo.unbraid"));
    folder.write_audio("new.wav", Spec::new(RATE, 1), &[sound(0.7 * LOW_HZ, RATE, 6.0)]);
    let model = |name: &str| load_preset(&folder.path(&format!("unbraid/{name}.unbraid"))).ok();
    let seconds = |preset: &Preset| preset.sources()[0].seconds_taught();
    let earlier = model("taught");

    let mut app = display.open(&folder, "live new.wav --preset duo.unbraid");
    wait_until("the quick model is saved", || {
        display.mark_for_the_first(300, 1050);
        model("lesson").is_some()
    });
    app.0.kill().unwrap();
    app.0.wait().unwrap();
    let quick = model("lesson").expect("tuning ended before the kill");
    assert!(!quick.is_tuned() && seconds(&quick) > 4.0 && model("taught") == earlier);

    let _app = display.open(&folder, "live");
    // Tuning gives way to everything else on the machine. This limit only keeps a broken build from hanging.
    let started = Instant::now();
    while model("lesson").is_some() {
        assert!(started.elapsed() < Duration::from_secs(900), "the tuning never ended");
        std::thread::sleep(Duration::from_millis(200));
    }
    let tuned = model("taught").unwrap();
    assert!(tuned.is_tuned() && seconds(&tuned) == seconds(&quick) && model("previous") == earlier);
    display.xdotool("key ctrl+z");
    wait_until("Ctrl+Z has brought the earlier model back", || model("taught") == earlier);

    // Only an open file can be taught from.
    wait_until("the file is seen to be open again", || {
        display.mark_for_the_first(300, 1050);
        model("lesson").is_some()
    });
}

#[test]
fn a_correction_survives_a_kill_and_its_session_renders_the_bytes_of_the_export() {
    let (folder, display) = (TestFolder::new(), Display::start());
    folder.write("alsa.conf", "");
    folder.write_audio("room.wav", Spec::new(RATE, 1), &sounds::mix(&sounds::turns(RATE, 24.0, 2)));
    folder.succeed(
        "mix room.wav --talkers room=2 --gain room-2=-9 --noise off --reverb off -o found.wav --save-session show.toml",
    );
    let remembers =
        |text: &str| fs::read_to_string(folder.path("unbraid/window.json")).is_ok_and(|all| all.contains(text));

    let app = display.open(&folder, "live show.toml");
    wait_until("the second talker's second turn is marked", || {
        display.mark_for_the_first(620, 690);
        remembers("mix.track.mark")
    });
    display.write(&folder, "ctrl+e", "room-mix.wav");
    wait_until("the export is remembered", || remembers("room-mix.wav"));
    drop(app);

    fs::remove_file(folder.path("show.toml")).unwrap();
    fs::rename(folder.path("room-mix.wav"), folder.path("exported.wav")).unwrap();
    let _app = display.open(&folder, "live");
    display.write(&folder, "ctrl+s", "show.toml");
    folder.succeed("render show.toml");
    assert!(folder.bytes("room-mix.wav") == folder.bytes("exported.wav"));
    assert!(error_db(&folder.samples("exported.wav"), &folder.samples("found.wav")) > -20.0);
}

#[test]
fn unplugged_headphones_mute_the_output_and_the_callbacks_run_in_real_time_where_allowed() {
    let folder = TestFolder::new();
    folder.write("alsa.conf", "pcm.default { type pulse }");
    let mut server = isolated(&folder, Command::new("pulseaudio"));
    server
        .args(["-n", "--exit-idle-time=-1", "--use-pid-file=no", "--realtime=no", "--high-priority=no"])
        .stderr(Stdio::null());
    server.args(
        ["speakers", "room", "headphones"].map(|name| format!("--load=module-null-sink sink_name={name} norewinds=1")),
    );
    server
        .arg(format!("--load=module-native-protocol-unix auth-anonymous=1 socket={}", folder.path("sound").display()));
    let _server = Process(server.spawn().expect("this test needs pulseaudio"));
    let client = |program: &str, words: &str| {
        let mut command = isolated(&folder, Command::new(program));
        command.args(words.split(' ')).stderr(Stdio::null());
        command
    };
    let pactl = |words| client("pactl", words).output().unwrap().status.success();
    wait_until("the sound server is up", || pactl("set-default-sink headphones"));
    assert!(pactl("set-default-source room.monitor"));
    let _noise = Process(client("pacat", "--device=room --latency-msec=50 /dev/urandom").spawn().unwrap());
    let is_heard = |sink: &str| {
        let mut recorder = client("parec", &format!("--device={sink}.monitor --latency-msec=50"));
        let (mut recorder, mut bytes) = (Process(recorder.stdout(Stdio::piped()).spawn().unwrap()), vec![0; 100_000]);
        std::io::Read::read_exact(recorder.0.stdout.as_mut().unwrap(), &mut bytes).unwrap();
        bytes.iter().any(|&byte| byte != 0)
    };

    let mut command = isolated(&folder, folder.command("live --headless --buffer 2048"));
    let app =
        Process(command.stdout(Stdio::null()).stderr(File::create(folder.path("stderr")).unwrap()).spawn().unwrap());
    wait_until("the headphones play", || is_heard("headphones"));
    if Command::new("chrt").args(["--rr", "4", "true"]).stderr(Stdio::null()).status().unwrap().success() {
        wait_until("both callbacks run in real time", || real_time_threads(&app) == 2);
    }

    // The third module is the headphones.
    assert!(pactl("unload-module 2"));
    wait_until("the app has noticed", || {
        String::from_utf8_lossy(&folder.bytes("stderr")).contains("muted to prevent feedback")
    });
    wait_until("all is quiet", || !is_heard("speakers"));
    assert!(
        pactl("load-module module-null-sink sink_name=headphones norewinds=1") && pactl("set-default-sink headphones")
    );
    wait_until("the headphones play again", || is_heard("headphones"));
}

fn real_time_threads(app: &Process) -> usize {
    let threads = fs::read_dir(format!("/proc/{}/task", app.0.id())).unwrap();
    let ids = threads.filter_map(|thread| thread.ok()?.file_name().to_str()?.parse().ok());
    // SAFETY: it only reads.
    ids.filter(|&id| unsafe { libc::sched_getscheduler(id) } == libc::SCHED_RR | libc::SCHED_RESET_ON_FORK).count()
}
